import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Option } from "./Button";
import { type Maybe, parseDecimal, plain } from "./format";

interface FieldProps {
  label: string;
  hint?: ComponentChildren;
  required?: boolean;
  disabled?: boolean;
}

function Field(
  props: FieldProps & {
    unit?: string;
    problem?: string;
    control: (attributes: object) => ComponentChildren;
  },
) {
  const id = useId();
  const note = props.problem || props.hint;
  return (
    <div class="field">
      <label for={id}>{props.label}</label>
      <div class="control">
        {props.control({
          id,
          required: props.required,
          disabled: props.disabled,
          "aria-invalid": props.problem ? true : undefined,
          "aria-describedby": `${id}-unit ${id}-note`,
        })}
        {props.unit && (
          <span class="control-unit" id={`${id}-unit`}>
            {props.unit}
          </span>
        )}
      </div>
      {note && (
        <div id={`${id}-note`} class="small toned" data-tone={props.problem ? "danger" : "neutral"}>
          {note}
        </div>
      )}
    </div>
  );
}

const takeFocus = (element: HTMLElement | null) => element?.focus();

export function TextField(
  props: FieldProps & {
    value: string;
    onChange: (value: string) => void;
    type?: "text" | "password" | "search" | "date" | "url";
    multiline?: boolean;
    placeholder?: string;
    autocomplete?: string;
    minLength?: number;
    maxLength?: number;
    /** Takes the keyboard when it appears. */
    focused?: boolean;
  },
) {
  const shared = {
    ref: props.focused ? takeFocus : undefined,
    value: props.value,
    placeholder: props.placeholder,
    minLength: props.minLength,
    maxLength: props.maxLength,
    autocomplete: props.autocomplete ?? "off",
    onInput: (event: { currentTarget: { value: string } }) =>
      props.onChange(event.currentTarget.value),
  };
  return (
    <Field
      {...props}
      control={(attributes) =>
        props.multiline ? (
          <textarea rows={3} {...shared} {...attributes} />
        ) : (
          <input {...shared} {...{ ...attributes, type: props.type ?? "text" }} />
        )
      }
    />
  );
}

interface NumberRules {
  unit?: string;
  min?: Maybe;
  max?: Maybe;
  /** What sets the maximum. */
  maxReason?: string;
  integer?: boolean;
}

const asText = (value: number | null) => (value === null ? "" : plain(value));

function problemWith(
  value: number | null,
  { unit, min, max, maxReason, integer }: NumberRules,
): string {
  const withUnit = (limit: number) => `${plain(limit)}${unit ? ` ${unit}` : ""}`;
  if (value === null) return "";
  if (Number.isNaN(value)) return "Enter a number, such as 1.5 or 1,5.";
  if (integer && !Number.isInteger(value)) return "Enter a whole number.";
  // Limits are compared as they are shown: 4 × 4.2 V must allow 16.8 V.
  if (min != null && value < Number(plain(min))) return `The least allowed is ${withUnit(min)}.`;
  if (max != null && value > Number(plain(max)))
    return `The most allowed is ${withUnit(max)}${maxReason ? `: ${maxReason}` : ""}.`;
  return "";
}

/**
 * Takes a decimal point or comma. `onChange` gets null for an empty field, and the last number for
 * text that is no number. While the text breaks a rule, its form cannot be submitted.
 */
export function NumberField(
  props: FieldProps &
    NumberRules & { value: Maybe; onChange: (value: number | null) => void; placeholder?: string },
) {
  const value = props.value ?? null;
  const input = useRef<HTMLInputElement>(null);
  // What was typed stands for as long as `value` is the one that went with it.
  const [typed, setTyped] = useState<{ text: string; value: number | null }>();
  const text = typed && asText(typed.value) === asText(value) ? typed.text : asText(value);
  const problem = props.disabled ? "" : problemWith(parseDecimal(text), props);
  useLayoutEffect(() => input.current?.setCustomValidity(problem), [problem]);

  function onInput(next: string) {
    const parsed = parseDecimal(next);
    const kept = Number.isNaN(parsed) ? value : parsed;
    setTyped({ text: next, value: kept });
    props.onChange(kept);
  }

  const canBeNegative = props.min != null && props.min < 0;
  return (
    <Field
      {...props}
      problem={problem}
      control={(attributes) => (
        <input
          {...attributes}
          ref={input}
          type="text"
          // A phone's decimal keypad has no minus sign.
          inputMode={canBeNegative ? "text" : "decimal"}
          autocomplete="off"
          placeholder={props.placeholder}
          value={text}
          onInput={(event) => onInput(event.currentTarget.value)}
        />
      )}
    />
  );
}

export function SelectField<T extends string | number>(
  props: FieldProps & {
    value: T | null | undefined;
    options: readonly Option<T>[];
    onChange: (value: T) => void;
    /** Shown until something is chosen. */
    placeholder?: string;
  },
) {
  const chosen = props.options.some((option) => option.value === props.value);
  const optionsIn = (group: string | undefined) =>
    props.options
      .filter((option) => option.group === group)
      .map((option) => (
        <option key={option.value} value={option.value}>
          {option.label}
        </option>
      ));
  function choose(text: string) {
    const option = props.options.find(({ value }) => String(value) === text);
    if (option) props.onChange(option.value);
  }
  return (
    <Field
      {...props}
      control={(attributes) => (
        <select
          {...attributes}
          value={chosen ? String(props.value) : ""}
          onChange={(event) => choose(event.currentTarget.value)}
        >
          {!chosen && (
            <option value="" disabled>
              {props.placeholder ?? "Choose…"}
            </option>
          )}
          {[...new Set(props.options.map(({ group }) => group))].map((group) =>
            group ? (
              <optgroup key={group} label={group}>
                {optionsIn(group)}
              </optgroup>
            ) : (
              optionsIn(group)
            ),
          )}
        </select>
      )}
    />
  );
}

export function FileField(
  props: FieldProps & { accept?: string; multiple?: boolean; onChange: (files: File[]) => void },
) {
  return (
    <Field
      {...props}
      control={(attributes) => (
        <input
          {...attributes}
          type="file"
          accept={props.accept}
          multiple={props.multiple}
          // Otherwise choosing the same file again, perhaps mended, would be no change.
          onClick={(event) => {
            event.currentTarget.value = "";
          }}
          onChange={(event) => props.onChange([...(event.currentTarget.files ?? [])])}
        />
      )}
    />
  );
}

export function Checkbox(
  props: FieldProps & {
    checked: boolean;
    onChange: (checked: boolean) => void;
    hideLabel?: boolean;
  },
) {
  return (
    <label class="checkbox">
      <input
        type="checkbox"
        checked={props.checked}
        required={props.required}
        disabled={props.disabled}
        onChange={(event) => props.onChange(event.currentTarget.checked)}
      />
      <span class={props.hideLabel ? "visually-hidden" : undefined}>
        {props.label}
        {props.hint && <span class="small muted">{props.hint}</span>}
      </span>
    </label>
  );
}
