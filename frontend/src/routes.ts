import type { ComponentType } from "preact";
import type { Role } from "./kit";
import { BalancersPage } from "./pages/balancers/BalancersPage";
import { BatteriesPage } from "./pages/batteries/BatteriesPage";
import { CellPage } from "./pages/cells/CellPage";
import { CellsPage } from "./pages/cells/CellsPage";
import { DatasheetPage } from "./pages/cells/DatasheetPage";
import { FitPage } from "./pages/cells/FitPage";
import { HealthPage } from "./pages/health/HealthPage";
import { ComparePage } from "./pages/history/ComparePage";
import { HistoryPage } from "./pages/history/HistoryPage";
import { ImportPage } from "./pages/history/ImportPage";
import { SessionPage } from "./pages/history/SessionPage";
import { OverviewPage } from "./pages/overview/OverviewPage";
import { EditorPage } from "./pages/programs/EditorPage";
import { ProgramsPage } from "./pages/programs/ProgramsPage";
import { AccountPage } from "./pages/settings/AccountPage";
import { AuditPage } from "./pages/settings/AuditPage";
import { MqttPage } from "./pages/settings/MqttPage";
import { NotificationsPage } from "./pages/settings/NotificationsPage";
import { TokensPage } from "./pages/settings/TokensPage";
import { UsersPage } from "./pages/settings/UsersPage";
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
  { path: "/batteries/:id/health", page: HealthPage, under: "/batteries" },
  { path: "/cells", page: CellsPage, nav: "Cells" },
  { path: "/cells/new/logs", page: FitPage, under: "/cells", role: "operator" },
  { path: "/cells/new/datasheet", page: DatasheetPage, under: "/cells", role: "operator" },
  { path: "/cells/:id", page: CellPage, under: "/cells" },
  { path: "/programs", page: ProgramsPage, nav: "Programs" },
  { path: "/programs/:id", page: EditorPage, under: "/programs" },
  { path: "/balancers", page: BalancersPage, nav: "Balancers" },
  { path: "/settings", page: AccountPage, nav: "Settings" },
  { path: "/settings/users", page: UsersPage, under: "/settings", role: "admin" },
  { path: "/settings/tokens", page: TokensPage, under: "/settings", role: "admin" },
  { path: "/settings/notifications", page: NotificationsPage, under: "/settings", role: "admin" },
  { path: "/settings/mqtt", page: MqttPage, under: "/settings", role: "admin" },
  { path: "/settings/audit", page: AuditPage, under: "/settings", role: "admin" },
];
