import { useEffect, useRef, useState } from "preact/hooks";
import { pageVisible, useSignal } from "../kit/signal";
import { theme } from "../kit/theme";
import type { Figure } from "./figure";

let plotly: Promise<typeof import("plotly.js-basic-dist-min").default> | undefined;

/** Plotly is most of the dashboard's weight, so only pages with a chart load it. */
export function loadPlotly() {
  if (!plotly) {
    // With this element present plotly adds no <style>, which the security policy would refuse.
    const optOut = { id: "plotly.js-style-global", className: "no-inline-styles" };
    document.head.append(Object.assign(document.createElement("template"), optOut));
    plotly = import("plotly.js-basic-dist-min").then((module) => module.default);
  }
  return plotly;
}

/** Milliseconds spent drawing so far. Live charts slow down where this grows fast. */
export const drawing = { totalMs: 0 };

/** Draws `figure` again when it, the width or the theme changes, but only while it can be seen. */
export function Plot(props: {
  figure: (widthPx: number) => Figure;
  height: number;
  interactive?: boolean;
}) {
  const { figure, height, interactive } = props;
  const holder = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  const [inView, setInView] = useState(true);
  const [failed, setFailed] = useState(false);
  const drawn = useRef(false);
  const visible = useSignal(pageVisible);
  const currentTheme = useSignal(theme);

  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    const size = new ResizeObserver(() => setWidth(element.clientWidth));
    const view = new IntersectionObserver(
      (entries) => setInView(entries.at(-1)?.isIntersecting ?? true),
      {
        rootMargin: "200px",
      },
    );
    size.observe(element);
    view.observe(element);
    return () => {
      size.disconnect();
      view.disconnect();
      if (drawn.current) loadPlotly().then((Plotly) => Plotly.purge(element));
    };
  }, []);

  useEffect(() => {
    const element = holder.current;
    if (!element || !width || !visible || (drawn.current && !inView)) return;
    let wanted = true;
    loadPlotly().then(
      (Plotly) => {
        if (!wanted) return;
        const began = performance.now();
        const { data, layout } = figure(width);
        const config = { staticPlot: !interactive, displayModeBar: false, showTips: false };
        Plotly.react(element, data, { ...layout, width, height }, config);
        drawn.current = true;
        drawing.totalMs += performance.now() - began;
      },
      () => setFailed(true),
    );
    return () => {
      wanted = false;
    };
  }, [figure, width, height, interactive, visible, inView, currentTheme]);

  return (
    <div class="plot" aria-hidden={!failed}>
      {failed && <p class="muted">The charts could not be loaded. Reload the page.</p>}
      <div ref={holder} style={{ height: `${height}px` }} />
    </div>
  );
}
