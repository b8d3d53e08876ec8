package api

import "encoding/json"

// The names of events.
const (
	EventPostPublished     = "post.published"
	EventPostUpdated       = "post.updated"
	EventPostUnpublished   = "post.unpublished"
	EventPostDeleted       = "post.deleted"
	EventEntryPublished    = "entry.published"
	EventEntryUpdated      = "entry.updated"
	EventEntryUnpublished  = "entry.unpublished"
	EventEntryDeleted      = "entry.deleted"
	EventCommentReceived   = "comment.received"
	EventSubscriberAdded   = "subscriber.added"
	EventSubscriberRemoved = "subscriber.removed"
	EventMediaUploaded     = "media.uploaded"
	EventMediaDeleted      = "media.deleted"
	EventWebhookDisabled   = "webhook.disabled"
	EventTestPing          = "test.ping"
)

// Event is the body of a webhook. Its payload has the type that EventTypes
// gives for its name.
type Event struct {
	ID        string          `json:"id" example:"evt_01kcv5m3x8e2f9t7q4r6w0y1za" doc:"The same on every attempt and replay: drop repeats by it."`
	Event     string          `json:"event" example:"post.published"`
	Timestamp int64           `json:"timestamp" example:"1801383300" doc:"When the event happened, in Unix seconds."`
	Payload   json.RawMessage `json:"payload"`
}
