fetch("openapi.json")
  .then((response) => response.json())
  .then((spec) => {
    // This viewer refuses a document labelled 3.1, though it can show all that ours uses.
    SwaggerUIBundle({ spec: { ...spec, openapi: "3.0.3" }, dom_id: "#api", validatorUrl: null });
  });
