import "@fontsource-variable/inter/wght.css";
import "./styles/tokens.css";
import "./styles/base.css";
import "./styles/surfaces.css";
import "./styles/buttons.css";
import "./styles/forms.css";
import "./styles/lists.css";
import "./styles/readings.css";
import "./styles/charts.css";
import "./styles/shell.css";
import { render } from "preact";
import { App } from "./shell/App";

render(<App />, document.getElementById("app") as HTMLElement);
