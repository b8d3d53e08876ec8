package api

import "net/http"

// UsageQuery picks a part of a key's history.
type UsageQuery struct {
	ID     string `path:"id" doc:"The key's id."`
	Limit  int    `query:"limit" minimum:"1" default:"50" doc:"How many calls. Above 1000 gives 1000."`
	Offset int    `query:"offset" minimum:"0" maximum:"1000000000000" doc:"How many newer calls to pass over."`
}

// UsagePage is a part of a key's history, newest first.
type UsagePage struct {
	Items  []UsageRow `json:"items"`
	Limit  int        `json:"limit" example:"50"`
	Offset int        `json:"offset" example:"0"`
	Total  int        `json:"total" example:"1" doc:"How many calls the history holds."`
}

// UsageRow is one call made with a key.
type UsageRow struct {
	Method         string `json:"method" example:"GET"`
	Endpoint       string `json:"endpoint" example:"/api/v1/posts"`
	StatusCode     int    `json:"status_code" example:"200"`
	ResponseTimeMS int64  `json:"response_time_ms" example:"3" doc:"Rounded up."`
	IPAddress      string `json:"ip_address" example:"203.0.113.7"`
	RequestID      string `json:"request_id" doc:"The reply's X-Request-Id."`
	CreatedAt      Time   `json:"created_at"`
}

// Quota is a site's calls today, against its plan.
type Quota struct {
	Limit     *int64 `json:"limit" example:"10000" doc:"Null when the plan has no quota."`
	Used      int64  `json:"used" example:"1280"`
	Remaining *int64 `json:"remaining" example:"8720" doc:"Null when the plan has no quota."`
	ResetsAt  Time   `json:"resets_at" doc:"The next 00:00 UTC."`
}

// DashboardQuery picks the time that a dashboard covers.
type DashboardQuery struct {
	Period string `query:"period" enum:"24h,7d,30d" default:"24h" doc:"24h has a point for each hour; the others have one for each day, UTC."`
}

// Dashboard is a site's API traffic.
type Dashboard struct {
	Site       Site         `json:"site"`
	Quota      Quota        `json:"quota"`
	ActiveKeys int          `json:"active_keys" example:"3"`
	Period     string       `json:"period" example:"24h"`
	Calls      int64        `json:"calls" example:"1280" doc:"Calls made with keys in the period."`
	Errors     int64        `json:"errors" example:"4" doc:"Those answered with a status of 400 or above."`
	Series     []UsagePoint `json:"series" doc:"Every hour or day of the period, oldest first."`
}

// UsagePoint is the calls of one hour or day.
type UsagePoint struct {
	Time   Time  `json:"time" doc:"When it starts."`
	Calls  int64 `json:"calls" example:"120"`
	Errors int64 `json:"errors" example:"1"`
}

// GetDashboard reads a site's traffic.
var GetDashboard = declare[DashboardQuery, None, Dashboard](Operation{
	ID: "dashboard.get", Method: http.MethodGet, Path: "/dashboard", Service: Keys, Tag: "Activity",
	Summary: "Read the site's traffic", Description: "Calls and errors over time, and how much of today's quota is used.",
	Guard: GuardManagement, Action: "dashboard.read", Resource: "dashboard:*",
})
