export type Values = readonly (number | null)[];

/** A run of samples by column name, as the API sends it. */
export type Columns = Record<string, Values>;

export type Range = readonly [number, number];

export type Dash = "solid" | "dash" | "dot" | "dashdot";

export interface Series {
  label: string;
  x: Values;
  y: Values;
  /** A token such as "var(--series-2)". By default, series take the palette in order. */
  color?: string;
  dash?: Dash;
  /** Holds each value until the next, as a setpoint does. */
  stepped?: boolean;
  /** Shades this far above and below the line. */
  uncertainty?: Values;
  /** The samples' `flags` column, which says where the recording has gaps. */
  flags?: Values;
  /** On an XY chart: dots instead of the line, or on it. */
  marks?: "dots" | "both";
}

export interface Limit {
  label: string;
  value: number;
  tone?: "danger" | "warn" | "neutral";
  /** Stretches the axis to show it, unless zoomed in. Otherwise it shows once the data is near. */
  keepInView?: boolean;
}

export interface Panel {
  title: string;
  unit: string;
  series: Series[];
  limits?: Limit[];
  /** The axis spans at least this much, so that noise looks like noise. */
  minSpan?: number;
  /** The axis never reaches past these. */
  bounds?: Range;
  height?: number;
}

/** A shaded stretch of time. */
export interface Band {
  label: string;
  start: number;
  end: number;
  color: string;
}

/** Something that happened at a time. */
export interface Marker {
  time: number;
  label: string;
  tone: "danger" | "warn" | "neutral";
}
