import { Link, useLocation } from "wouter-preact";
import { api, ask, Badge, Button, ErrorNotice, useAction, useLogin } from "../kit";
import { refreshIdentity } from "../kit/login";
import { useSignal } from "../kit/signal";
import { theme, toggleTheme } from "../kit/theme";
import { type PageRoute, ROUTES } from "../routes";

const matches = (route: PageRoute, path: string) =>
  new RegExp(`^${route.path.replace(/:\w+/g, "[^/]+")}/?$`).test(path);

function NavLink({ route }: { route: PageRoute }) {
  const [path] = useLocation();
  const here = ROUTES.find((other) => matches(other, path));
  return (
    <Link
      href={route.path}
      aria-current={(here?.under ?? here?.path) === route.path ? "page" : undefined}
    >
      {route.nav}
    </Link>
  );
}

function Account() {
  const { name, demo } = useLogin();
  const logOut = useAction(async () => {
    await ask(api.POST("/api/v1/auth/logout"));
    await refreshIdentity();
  });
  if (demo) return <Badge>Simulated demo</Badge>;
  return (
    <>
      <Badge>
        <span class="account-name" title={name}>
          {name}
        </span>
      </Badge>
      <Button small variant="quiet" busy={logOut.busy} onClick={logOut.run}>
        Log out
      </Button>
      <ErrorNotice error={logOut.error} dismiss={logOut.reset} />
    </>
  );
}

export function TopBar({ loggedIn, onSkip }: { loggedIn: boolean; onSkip: () => void }) {
  const dark = useSignal(theme) === "dark";
  return (
    <header class="top-bar">
      <div>
        {/* A link to "#content" would replace the setup link's secret. */}
        <button type="button" class="skip-link button" onClick={onSkip}>
          Skip to the content
        </button>
        <Link class="brand" href="/">
          <img src="/favicon.svg" alt="" width={24} height={24} />
          Chargedeck
        </Link>
        {loggedIn && (
          <nav aria-label="Pages">
            {ROUTES.map((route) => route.nav && <NavLink key={route.path} route={route} />)}
          </nav>
        )}
        <div class="row">
          {loggedIn && <Account />}
          <Button
            small
            variant="quiet"
            icon={dark ? "sun" : "moon"}
            label={`Switch to the ${dark ? "light" : "dark"} theme`}
            onClick={toggleTheme}
          />
        </div>
      </div>
    </header>
  );
}
