if (globalThis.SwaggerUIBundle) {
  // Without `validatorUrl: null`, Swagger UI may send the document's address to its makers.
  SwaggerUIBundle({ url: "openapi.json", dom_id: "#reference", validatorUrl: null, defaultModelsExpandDepth: 0 });
} else {
  document.querySelector("#reference").textContent =
    "Swagger UI did not load. If reloading does not help, reinstall asktell. The API is described in openapi.json.";
}
