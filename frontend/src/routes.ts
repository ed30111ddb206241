import type { ComponentType } from "preact";
import type { Role } from "./kit";
import { BatteriesPage } from "./pages/batteries/BatteriesPage";
import { ComparePage } from "./pages/history/ComparePage";
import { HistoryPage } from "./pages/history/HistoryPage";
import { ImportPage } from "./pages/history/ImportPage";
import { SessionPage } from "./pages/history/SessionPage";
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
  { path: "/history", page: HistoryPage, nav: "History" },
  { path: "/sessions/:id", page: SessionPage, under: "/history" },
  { path: "/compare", page: ComparePage, under: "/history" },
  { path: "/import", page: ImportPage, under: "/history", role: "operator" },
  { path: "/batteries", page: BatteriesPage, nav: "Batteries" },
];
