import type { ComponentType } from "preact";
import type { Role } from "./kit";
import { BatteriesPage } from "./pages/batteries/BatteriesPage";
import { OverviewPage } from "./pages/overview/OverviewPage";
import { StartPage } from "./pages/start/StartPage";
import { StationPage } from "./pages/station/StationPage";

export interface PageRoute {
  path: string;
  page: ComponentType;
  /** Its name in the navigation bar, which keeps this table's order. */
  nav?: string;
  /** The path of the navigation entry that it belongs to. */
  under?: string;
  role?: Role;
}

export const ROUTES: PageRoute[] = [
  { path: "/", page: OverviewPage, nav: "Stations" },
  { path: "/stations/:id", page: StationPage, under: "/" },
  { path: "/stations/:id/start", page: StartPage, under: "/", role: "operator" },
  { path: "/batteries", page: BatteriesPage, nav: "Batteries" },
];
