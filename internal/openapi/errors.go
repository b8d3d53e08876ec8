package openapi

import "github.com/quoin-cms/quoin/pkg/api"

// ErrorEntry explains one error code.
type ErrorEntry struct {
	Code   api.Code
	Status int
	When   string
	Fix    string
}

// Errors lists the entries that problem types lead to.
func Errors() []ErrorEntry {
	entries := []ErrorEntry{
		{
			Code: api.CodeUnauthorized,
			When: "No usable key was sent. `reason` is `missing_key`, `invalid_key`, `api_key_expired`, `api_key_blocked`, `api_key_revoked` or `wrong_environment`.",
			Fix:  "Send a current key as `Authorization: Bearer <key>` or `X-Api-Key: <key>`. A key in the query string is never read.",
		},
		{
			Code: api.CodeInvalidScope,
			When: "The key lacks the scope in `required_scope`. The message lists the scopes it has.",
			Fix:  "Have an admin add the scope to the key. A write scope does not include its read scope.",
		},
		{
			Code: api.CodeForbidden,
			When: "A grant, a role or a permission level refuses the call. `action`, `resource` and `rule` say what was refused, and by which rule.",
			Fix:  "Ask an admin for the right. `POST /api-keys/{id}/explain` shows how a key's rules judge any action.",
		},
		{
			Code: api.CodePlanUpgradeRequired,
			When: "The site's plan has no API access.",
			Fix:  "Have the operator move the site to another plan.",
		},
		{
			Code: api.CodeNotFound,
			When: "There is no such route or record. A record of another site, or one that has been deleted, is answered the same way.",
			Fix:  "Check the path and the id, and that the key belongs to the record's site.",
		},
		{
			Code: api.CodeMethodNotAllowed,
			When: "The route exists but does not take this method.",
			Fix:  "Use a method from the `Allow` header.",
		},
		{
			Code: api.CodeConflict,
			When: "A slug or another unique value is taken, or the record's state rules the change out.",
			Fix:  "The message names the clash. Choose another value, or read the record again.",
		},
		{
			Code: api.CodePreconditionFailed,
			When: "The record has changed since the `ETag` in `If-Match` was read.",
			Fix:  "Read it again, apply your change to what you get, and send the new `ETag`.",
		},
		{
			Code: api.CodePayloadTooLarge,
			When: "The body, an upload or a list is past the limit in `limit`. Headers that are too large get the status 431.",
			Fix:  "Send less at a time, or have the operator raise the limit.",
		},
		{
			Code: api.CodeUnsupportedMediaType,
			When: "The body's `Content-Type`, charset or `Content-Encoding` is not one that the route takes.",
			Fix:  "Send JSON with `Content-Type: application/json`, and uploads as `multipart/form-data`.",
		},
		{
			Code: api.CodeValidation,
			When: "The input is malformed or invalid, and nothing was stored. `fields` maps each field at fault, such as `grants[0].effect`, to the reason. A request that is not well-formed HTTP gets the status 400.",
			Fix:  "Correct every field listed and send the request again.",
		},
		{
			Code: api.CodeRateLimited,
			When: "The key, or the address of a call without one, has reached its rate limit. Refused calls are not counted.",
			Fix:  "Wait the seconds in `Retry-After`, which is long enough. A bulk call counts as one request.",
		},
		{
			Code: api.CodeQuotaExceeded,
			When: "The site has made all the calls that its plan allows today.",
			Fix:  "Wait for 00:00 UTC, which `Retry-After` counts down to, or move to a larger plan.",
		},
		{
			Code: api.CodeInternal,
			When: "With the status 500, a fault in Quoin. With 503 and `Retry-After`, a service or database is down or overloaded; a write may or may not have been made.",
			Fix:  "Try again, with the same `Idempotency-Key` on a POST so that it takes effect once. If it persists, give the operator the reply's `X-Request-Id`.",
		},
	}
	for i, entry := range entries {
		entries[i].Status = api.Errorf(entry.Code, "").Status
	}
	return entries
}
