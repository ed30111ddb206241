import type { ComponentChildren } from "preact";
import { Link, useLocation } from "wouter-preact";
import { Notice, Page, useCan, useLogin } from "../../kit";
import "./settings.css";

const SECTIONS = [
  ["/settings", "Account"],
  ["/settings/users", "Users"],
  ["/settings/tokens", "Tokens"],
  ["/settings/notifications", "Notifications"],
  ["/settings/mqtt", "MQTT"],
  ["/settings/audit", "Audit trail"],
] as const;

/** The frame of every section. `notInDemo` names what the demo lacks. */
export function SettingsPage(props: { notInDemo?: string; children: ComponentChildren }) {
  const [path] = useLocation();
  const isAdmin = useCan("admin");
  const { demo } = useLogin();
  return (
    <div class="settings">
      <Page title="Settings">
        {isAdmin && (
          <nav class="settings-sections" aria-label="Settings">
            {SECTIONS.map(([href, name]) => (
              <Link key={href} href={href} aria-current={href === path ? "page" : undefined}>
                {name}
              </Link>
            ))}
          </nav>
        )}
        {demo && props.notInDemo && (
          <Notice tone="neutral" icon="lock" title={`The demo has no ${props.notInDemo}`}>
            Anyone on this machine can use it without a login. Run <code>chargedeck serve</code> to
            set this up.
          </Notice>
        )}
        {props.children}
      </Page>
    </div>
  );
}
