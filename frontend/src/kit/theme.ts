import { Signal } from "./signal";

type Theme = "light" | "dark";

const KEY = "chargedeck.theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = (): Theme => (systemIsDark.matches ? "dark" : "light");

export const theme = new Signal<Theme>("light");

function apply(chosen: string | null) {
  const wanted = chosen === "light" || chosen === "dark" ? chosen : systemTheme();
  document.documentElement.dataset.theme = wanted;
  theme.set(wanted);
}

function stored() {
  try {
    return localStorage.getItem(KEY);
  } catch {
    return null;
  }
}

/** Switching back to the system's theme forgets the choice, so the page follows it again. */
export function toggleTheme() {
  const next = theme.value === "dark" ? "light" : "dark";
  apply(next);
  try {
    if (next === systemTheme()) localStorage.removeItem(KEY);
    else localStorage.setItem(KEY, next);
  } catch {
    // With storage blocked the choice lasts until the next reload.
  }
}

apply(stored());
systemIsDark.addEventListener("change", () => apply(stored()));
