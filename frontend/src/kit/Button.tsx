import type { ComponentChildren } from "preact";
import { Link } from "wouter-preact";
import { Icon, type IconName } from "./Icon";

interface Look {
  variant?: "primary" | "danger" | "quiet";
  small?: boolean;
  icon?: IconName;
  /** The name for screen readers, where the text alone does not say enough. */
  label?: string;
  children?: ComponentChildren;
}

const classOf = ({ variant, small }: Look) =>
  ["button", variant, small && "small"].filter(Boolean).join(" ");

export interface ButtonProps extends Look {
  onClick?: () => void;
  submit?: boolean;
  disabled?: boolean;
  /** Ignores clicks but, unlike `disabled`, keeps the keyboard's focus. */
  busy?: boolean;
}

export function Button(props: ButtonProps) {
  return (
    <button
      type={props.submit ? "submit" : "button"}
      class={classOf(props)}
      disabled={props.disabled}
      aria-disabled={props.busy || undefined}
      aria-label={props.label}
      title={props.children ? undefined : props.label}
      onClick={(event) => (props.busy ? event.preventDefault() : props.onClick?.())}
    >
      {props.icon && <Icon name={props.icon} />}
      {props.children}
    </button>
  );
}

/** Leads to a page, or with `download` to a file. */
export function LinkButton(props: Look & { href: string; download?: boolean | string }) {
  const shared = { href: props.href, class: classOf(props), "aria-label": props.label };
  const content = (
    <>
      {props.icon && <Icon name={props.icon} />}
      {props.children}
    </>
  );
  return props.download ? (
    <a {...shared} download={props.download === true ? "" : props.download}>
      {content}
    </a>
  ) : (
    <Link {...shared}>{content}</Link>
  );
}

export interface Option<T> {
  value: T;
  label: string;
  /** The heading that it stands under in a list. */
  group?: string;
}

/** One choice among a few, all in view. */
export function Segmented<T>(props: {
  label: string;
  options: readonly Option<T>[];
  value: T | undefined;
  onChange: (value: T) => void;
}) {
  return (
    <fieldset class="segmented" aria-label={props.label}>
      {props.options.map((option) => (
        <button
          key={option.label}
          type="button"
          aria-pressed={option.value === props.value}
          onClick={() => props.onChange(option.value)}
        >
          {option.label}
        </button>
      ))}
    </fieldset>
  );
}
