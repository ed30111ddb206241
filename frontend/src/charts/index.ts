export { ESTIMATORS } from "./estimators";
export { cellStroke, Swatch, seriesColor } from "./palette";
export { phaseLook } from "./phases";
export { SessionCharts } from "./SessionCharts";
export type { SessionLimits } from "./sessionPanels";
export { TimeCharts } from "./TimeCharts";
export type * from "./types";
export { EVERYTHING, rangeOf, type View } from "./view";
export { XYChart } from "./XYChart";
