package api

import "net/http"

// GetOpenAPI returns the API's own description.
var GetOpenAPI = declare[None, None, None](Operation{
	ID: "openapi.get", Method: http.MethodGet, Path: "/openapi.json", Service: Gateway, Tag: "System",
	Summary: "Read the OpenAPI document", Description: "This API, its webhooks included, as an OpenAPI 3.1 document.",
	Guard: GuardNone, Site: SiteOptional, Produces: "application/json",
})
