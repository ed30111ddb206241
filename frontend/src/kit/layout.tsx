import { type ComponentChildren, Fragment } from "preact";
import { Link } from "wouter-preact";
import { isNumber, type Maybe, quantityParts } from "./format";
import { Icon, type IconName } from "./Icon";
import { useTitle } from "./title";

export type Tone = "neutral" | "good" | "info" | "warn" | "danger";

type Children = { children?: ComponentChildren };

export function Page(
  props: Children & {
    title: string;
    subtitle?: ComponentChildren;
    back?: { href: string; label: string };
    actions?: ComponentChildren;
  },
) {
  useTitle(props.title);
  return (
    <div class="stack">
      <div class="page-head">
        <div>
          {props.back && (
            <Link class="small" href={props.back.href}>
              {props.back.label}
            </Link>
          )}
          <h1>{props.title}</h1>
          {props.subtitle && <div class="muted">{props.subtitle}</div>}
        </div>
        {props.actions && <div class="row">{props.actions}</div>}
      </div>
      {props.children}
    </div>
  );
}

export function Card(props: Children & { title?: string; actions?: ComponentChildren }) {
  return (
    <section class="card stack" aria-label={props.title}>
      {props.title && (
        <div class="row spread">
          <h2>{props.title}</h2>
          {props.actions && <div class="row">{props.actions}</div>}
        </div>
      )}
      {props.children}
    </section>
  );
}

export function Badge({
  tone = "neutral",
  icon,
  children,
}: Children & { tone?: Tone; icon?: IconName }) {
  return (
    <span class="badge" data-tone={tone}>
      {icon && <Icon name={icon} />}
      {children}
    </span>
  );
}

const NOTICE_ICONS = {
  neutral: "info",
  good: "check",
  info: "info",
  warn: "alert",
  danger: "alert",
} as const;

export function Notice(
  props: Children & {
    tone?: Tone;
    icon?: IconName;
    title?: string;
    action?: ComponentChildren;
    /** A broken outline, which everywhere means that the readings are not live. */
    broken?: boolean;
  },
) {
  const tone = props.tone ?? "info";
  return (
    <div
      class={props.broken ? "notice broken" : "notice"}
      data-tone={tone}
      role={tone === "danger" ? "alert" : "status"}
    >
      <Icon name={props.icon ?? NOTICE_ICONS[tone]} />
      <div class="notice-text">
        {props.title && <strong class="notice-title">{props.title}</strong>}
        {props.children}
      </div>
      {props.action}
    </div>
  );
}

/** Stands where a list would be, and leads to the next step. */
export function Empty(
  props: Children & { title: string; icon?: IconName; action?: ComponentChildren },
) {
  return (
    <div class="empty">
      <Icon name={props.icon ?? "battery"} />
      <h2>{props.title}</h2>
      <div class="muted">{props.children}</div>
      {props.action && <div class="row">{props.action}</div>}
    </div>
  );
}

/** A large figure. Put several in `<dl class="readouts">`. Text is shown as it is. */
export function Readout(props: {
  label: string;
  value: Maybe | string;
  unit?: string;
  digits?: number;
  note?: ComponentChildren;
}) {
  const { value } = props;
  const [figure, unit] =
    typeof value === "string" ? [value] : quantityParts(value, props.unit ?? "", props.digits);
  return (
    <div class="readout">
      <dt>{props.label}</dt>
      <dd class="readout-value number">
        {figure}
        {unit && <span class="readout-unit"> {unit}</span>}
      </dd>
      {props.note && <dd class="small muted">{props.note}</dd>}
    </div>
  );
}

/** Names and values, a pair a line. A falsy entry is left out. */
export function Facts({
  items,
}: {
  items: ([string, ComponentChildren] | false | null | undefined)[];
}) {
  return (
    <dl class="facts">
      {items.map(
        (item) =>
          item && (
            <Fragment key={item[0]}>
              <dt>{item[0]}</dt>
              <dd>{item[1]}</dd>
            </Fragment>
          ),
      )}
    </dl>
  );
}

export function Progress({
  label,
  fraction,
  tone = "good",
}: {
  label: string;
  fraction: Maybe;
  tone?: Tone;
}) {
  const share = isNumber(fraction)
    ? Math.round(100 * Math.min(1, Math.max(0, fraction)))
    : undefined;
  return (
    <div class="meter" data-tone={tone} role="progressbar" aria-label={label} aria-valuenow={share}>
      <div style={{ width: `${share ?? 0}%` }} />
    </div>
  );
}
