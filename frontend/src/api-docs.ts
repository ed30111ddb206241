import SwaggerUI from "swagger-ui-dist/swagger-ui-es-bundle.js";
import "swagger-ui-dist/swagger-ui.css";
import "./styles/api-docs.css";

SwaggerUI({
  url: "/api/v1/openapi.json",
  dom_id: "#docs",
  // The default sends the schema's address to a public validator.
  validatorUrl: null,
  defaultModelsExpandDepth: 0,
});
