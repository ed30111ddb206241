import type { Schemas } from "../../kit";

export type AnyRole = Schemas["TokenView"]["role"];

export const ROLES: Record<AnyRole, { label: string; may: string }> = {
  viewer: { label: "Viewer", may: "Watches stations, and reads histories and metrics." },
  operator: { label: "Operator", may: "Also starts, steers and stops charges, and imports logs." },
  admin: { label: "Administrator", may: "Does everything, and manages users and tokens." },
  bridge: { label: "Bridge", may: "Only feeds the stations named here, and reads nothing." },
};

export const roleOptions = <T extends AnyRole>(...roles: T[]) =>
  roles.map((value) => ({ value, label: ROLES[value].label }));
