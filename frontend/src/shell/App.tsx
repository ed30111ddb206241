import { useEffect, useErrorBoundary, useRef } from "preact/hooks";
import { Redirect, Route, Switch, useLocation } from "wouter-preact";
import {
  Button,
  Empty,
  ErrorNotice,
  LinkButton,
  Loading,
  Notice,
  NotPermitted,
  Page,
  useCan,
} from "../kit";
import { identity, identityError, refreshIdentity } from "../kit/login";
import { useSignal } from "../kit/signal";
import { titleStatus } from "../kit/title";
import { connect, link } from "../live/connection";
import { LoginPage } from "../pages/login/LoginPage";
import { SetupPage } from "../pages/login/SetupPage";
import { type PageRoute, ROUTES } from "../routes";
import { TopBar } from "./TopBar";

const ReloadButton = () => (
  <Button small icon="refresh" onClick={() => location.reload()}>
    Reload
  </Button>
);

function LinkNotice() {
  const state = useSignal(link);
  if (state === "outdated") {
    return (
      <Notice tone="warn" title="The server has been updated" action={<ReloadButton />}>
        This page gets no more readings until you reload it.
      </Notice>
    );
  }
  if (state !== "reconnecting") return null;
  return (
    <Notice broken icon="refresh" title="Reconnecting to the server">
      Nothing here is live until the link is back, and then the charts fill in by themselves. If
      this lasts, check that the server is running; to stop a charge meanwhile, switch the charger
      off by hand.
    </Notice>
  );
}

/** One page's failure leaves the navigation, and so the way to Stop, in place. */
function GuardedPage({ route }: { route: PageRoute }) {
  const [failure] = useErrorBoundary((error) => console.error(error));
  const allowed = useCan(route.role ?? "viewer");
  if (failure) {
    return (
      <Notice tone="danger" title="This page failed" action={<ReloadButton />}>
        Charges are run by the server, and carry on. {String(failure)}
      </Notice>
    );
  }
  if (allowed) return <route.page />;
  return (
    <Page title="Not permitted">
      <NotPermitted role={route.role ?? "viewer"} to="open this page" />
    </Page>
  );
}

function Pages() {
  const [path] = useLocation();
  useEffect(() => {
    const disconnect = connect();
    return () => {
      disconnect();
      titleStatus.set("");
    };
  }, []);
  return (
    <div class="stack">
      <LinkNotice />
      <Switch>
        {ROUTES.map((route) => (
          <Route key={route.path} path={route.path}>
            <GuardedPage key={path} route={route} />
          </Route>
        ))}
        <Route path="/setup">
          <Redirect to="/" replace />
        </Route>
        <Route>
          <Page title="Page not found">
            <Empty
              icon="info"
              title="There is nothing at this address"
              action={<LinkButton href="/">See the stations</LinkButton>}
            />
          </Page>
        </Route>
      </Switch>
    </div>
  );
}

export function App() {
  const known = useSignal(identity);
  const error = useSignal(identityError);
  const [path] = useLocation();
  const main = useRef<HTMLElement>(null);
  const loggedIn = Boolean(known?.user);
  const place = known && `${loggedIn} ${path}`;
  const shownPlace = useRef(place);

  useEffect(() => void refreshIdentity(), []);
  // As after a page load: the top of the page, with the keyboard at its content.
  useEffect(() => {
    const before = shownPlace.current;
    shownPlace.current = place;
    if (!before) return;
    if (!main.current?.contains(document.activeElement))
      main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  function content() {
    if (!known) return error ? <ErrorNotice error={error} retry={refreshIdentity} /> : <Loading />;
    if (known.user) return <Pages />;
    return known.needs_setup ? <SetupPage /> : <LoginPage />;
  }

  return (
    <>
      <TopBar loggedIn={loggedIn} onSkip={() => main.current?.focus()} />
      <main ref={main} tabIndex={-1} class={loggedIn ? undefined : "gate"}>
        {content()}
      </main>
    </>
  );
}
