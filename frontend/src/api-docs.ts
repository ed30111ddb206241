import SwaggerUI from "swagger-ui-dist/swagger-ui-es-bundle.js";
import "swagger-ui-dist/swagger-ui.css";
import "./styles/tokens.css";
import "./styles/api-docs.css";
import { theme } from "./kit/theme";

const followTheme = () =>
  document.documentElement.classList.toggle("dark-mode", theme.value === "dark");
theme.subscribe(followTheme);
followTheme();

SwaggerUI({
  url: "/api/v1/openapi.json",
  dom_id: "#docs",
  // The default sends the schema's address to a public validator.
  validatorUrl: null,
  defaultModelsExpandDepth: 0,
  // Its colours for numbers are too faint.
  syntaxHighlight: false,
});
