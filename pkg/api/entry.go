package api

import "encoding/json"

// The built-in collections.
const (
	CollectionPosts = "posts"
	CollectionPages = "pages"
)

// EntryStatus says who an entry is meant for, and from when.
type EntryStatus string

// The statuses of an entry.
const (
	EntryDraft     EntryStatus = "draft"
	EntryPublished EntryStatus = "published"
	EntryScheduled EntryStatus = "scheduled"
	EntryProtected EntryStatus = "protected"
	EntryArchived  EntryStatus = "archived"
)

// Values lists every status.
func (EntryStatus) Values() []string {
	return []string{"draft", "published", "scheduled", "protected", "archived"}
}

// Entry is a post, a page or a record of another collection.
type Entry struct {
	ID            string      `json:"id" example:"ent_06dk5z3m9hr1q7x2c4v8b0n6tw"`
	Collection    string      `json:"collection" example:"posts"`
	Title         string      `json:"title" example:"Hello, world" doc:"Empty only in a collection other than posts and pages."`
	Slug          string      `json:"slug" example:"hello-world"`
	Status        EntryStatus `json:"status"`
	Excerpt       *string     `json:"excerpt"`
	Tags          []string    `json:"tags" example:"news"`
	Categories    []string    `json:"categories" example:"Announcements"`
	Locale        string      `json:"locale" example:"en"`
	TranslationOf *string     `json:"translation_of" doc:"The id of the original, if this is a translation."`
	PublishedAt   *Time       `json:"published_at"`
	ExternalID    *string     `json:"external_id"`
	Version       int64       `json:"version" example:"1" doc:"Rises by one with each change."`
	Times

	ContentHTML    *string         `json:"content_html,omitempty" example:"<p>Hello.</p>" doc:"In a list, only with include=content."`
	ContentJSON    json.RawMessage `json:"content_json,omitempty" doc:"In a list, only with include=content."`
	SEOTitle       *string         `json:"seo_title,omitempty" doc:"In a list, only with include=content."`
	SEODescription *string         `json:"seo_description,omitempty" doc:"In a list, only with include=content."`

	Custom CustomFields `json:"-" rest:"true" doc:"The fields of the collection's schema that have a value."`
}

// WrittenEntry is the reply to a write: the whole entry for a caller who may
// read it, else the id, the version and what the caller sent or caused.
type WrittenEntry struct {
	ID             string          `json:"id" example:"ent_06dk5z3m9hr1q7x2c4v8b0n6tw"`
	Collection     string          `json:"collection,omitempty" example:"posts"`
	Title          string          `json:"title,omitempty" example:"Hello, world"`
	Slug           string          `json:"slug,omitempty" example:"hello-world"`
	Status         EntryStatus     `json:"status,omitempty"`
	Excerpt        *string         `json:"excerpt,omitempty"`
	Tags           []string        `json:"tags,omitzero" example:"news"`
	Categories     []string        `json:"categories,omitzero" example:"Announcements"`
	Locale         string          `json:"locale,omitempty" example:"en"`
	TranslationOf  *string         `json:"translation_of,omitempty"`
	PublishedAt    *Time           `json:"published_at,omitempty"`
	ExternalID     *string         `json:"external_id,omitempty"`
	Version        int64           `json:"version" example:"1"`
	CreatedAt      Time            `json:"created_at,omitzero"`
	UpdatedAt      Time            `json:"updated_at,omitzero"`
	Created        Time            `json:"created,omitzero" doc:"The same as created_at."`
	Updated        Time            `json:"updated,omitzero" doc:"The same as updated_at."`
	ContentHTML    *string         `json:"content_html,omitempty" example:"<p>Hello.</p>"`
	ContentJSON    json.RawMessage `json:"content_json,omitempty"`
	SEOTitle       *string         `json:"seo_title,omitempty"`
	SEODescription *string         `json:"seo_description,omitempty"`

	Custom CustomFields `json:"-" rest:"true" doc:"The fields of the collection's schema that have a value."`
}

// PostInput is a new post or page.
type PostInput struct {
	Title string `json:"title" required:"true" minLength:"1" maxLength:"255" example:"Hello, world"`
	EntryFields
}

// EntryInput is a new entry of any collection, or a change to one.
type EntryInput struct {
	Title Optional[string] `json:"title,omitzero" maxLength:"255" example:"Hello, world" doc:"Posts and pages must have one."`
	EntryFields
}

// EntryFields is what can be written to an entry besides its title.
type EntryFields struct {
	Slug           Optional[string]          `json:"slug,omitzero" maxLength:"255" doc:"Unique in the collection and locale. A new entry without one, or one whose slug is cleared, gets it from the title."`
	Status         Optional[EntryStatus]     `json:"status,omitzero" nullable:"false" doc:"A new entry is a draft unless this says otherwise. Published with a future published_at becomes scheduled."`
	Excerpt        Optional[string]          `json:"excerpt,omitzero" maxLength:"500"`
	Tags           Optional[[]string]        `json:"tags,omitzero" maxItems:"500" minLength:"1" maxLength:"255" example:"news"`
	Categories     Optional[[]string]        `json:"categories,omitzero" maxItems:"500" minLength:"1" maxLength:"255" example:"Announcements"`
	Locale         Optional[string]          `json:"locale,omitzero" maxLength:"35" example:"en" doc:"A language tag. Left out, it is the site's locale."`
	TranslationOf  Optional[string]          `json:"translation_of,omitzero" maxLength:"100" doc:"The id of the same entry in another locale."`
	PublishedAt    Optional[Time]            `json:"published_at,omitzero" doc:"Publishing sets it to now, unless one is sent or the entry has a past one."`
	ExternalID     Optional[string]          `json:"external_id,omitzero" maxLength:"500" doc:"Your own id for the entry, unique in the collection."`
	CreatedAt      Optional[Time]            `json:"created_at,omitzero" doc:"For imports. Ignored once the entry exists."`
	ContentHTML    Optional[string]          `json:"content_html,omitzero" example:"<p>Hello.</p>" doc:"Stored and returned byte for byte."`
	ContentJSON    Optional[json.RawMessage] `json:"content_json,omitzero" doc:"Any JSON, such as an editor's document."`
	SEOTitle       Optional[string]          `json:"seo_title,omitzero" maxLength:"60"`
	SEODescription Optional[string]          `json:"seo_description,omitzero" maxLength:"160"`

	Custom CustomFields `json:"-" rest:"true" doc:"The fields of the collection's schema."`
}

// EntryQuery filters, orders and pages a list of entries.
type EntryQuery struct {
	CursorPaging
	Status         []EntryStatus `query:"status" maxItems:"20" doc:"One status, or several with commas between."`
	Tag            string        `query:"tag" maxLength:"255" doc:"Only entries with this tag, in any letter case."`
	Category       string        `query:"category" maxLength:"255" doc:"Only entries in this category, in any letter case."`
	Slug           string        `query:"slug" maxLength:"255"`
	Locale         string        `query:"locale" maxLength:"35" example:"en"`
	ExternalID     string        `query:"external_id" maxLength:"500"`
	TranslationsOf string        `query:"translations_of" maxLength:"100" doc:"An entry's id: lists it in every locale that it has."`
	Q              string        `query:"q" maxLength:"500" doc:"Words that must all occur in the entry's text, whatever their case and accents."`
	UpdatedSince   *Time         `query:"updated_since" doc:"Only entries changed at or after this time."`
	Sort           string        `query:"sort" enum:"-created_at,created_at,-updated_at,updated_at,-published_at,published_at,-title,title,-created,created,-updated,updated" default:"-created_at" doc:"The field to order by; a minus sign in front reverses it."`
	Include        string        `query:"include" enum:"content" doc:"With content, items are whole entries."`
	Rendering
}

// Rendering says how an entry's HTML is returned.
type Rendering struct {
	Sanitize bool `query:"sanitize" doc:"Return content_html and rich text with everything that could run a script removed."`
}

// EntryRef names one entry of a collection.
type EntryRef struct {
	ID     string `path:"id" doc:"The entry's id or slug."`
	Locale string `query:"locale" maxLength:"35" doc:"Chooses among entries that share the slug. Left out, the site's locale is preferred."`
}

// EntryRead is the parameters of a read of one entry.
type EntryRead struct {
	EntryRef
	Rendering
}
