package entries

import (
	"encoding/base64"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
)

// order is a total order of entries: by a key, then by id.
type order struct {
	name       string // as the sort parameter has it
	key        string // an expression on entries or revisions, never null
	text       bool   // the key is text rather than a time
	descending bool
	// fixed is set when no change to an entry can move it.
	fixed bool
}

func newOrder(sort string) order {
	field, descending := strings.CutPrefix(sort, "-")
	o := order{name: sort, descending: descending}
	switch strings.TrimSuffix(field, "_at") {
	case "updated":
		o.key = "updated_at"
	case "published":
		o.key = "coalesce(published_at, '0001-01-01 00:00:00+00')"
	case "title":
		o.key, o.text = "lower(title)", true
	default:
		o.key, o.fixed = "created_at", true
	}
	return o
}

// by returns the ORDER BY clause for a column named key and a column of ids.
func (o order) by(id string) string {
	if o.descending {
		return "ORDER BY key DESC, " + id + " DESC"
	}
	return "ORDER BY key, " + id
}

// cursor is the last entry of a page. In an order that changes can upset, it also
// says which transactions the first page saw: the rest of the walk sorts each
// entry by the key it had then, so none can cross the cursor.
type cursor struct {
	Sort string    `json:"s"`
	Text string    `json:"k,omitempty"`
	Time time.Time `json:"t,omitzero"`
	ID   string    `json:"i"`
	Walk walk      `json:"w,omitzero"`
}

// walk is a PostgreSQL snapshot. Ids of transactions mean nothing once a database
// has been moved to another cluster, so they count only for recent changes.
type walk struct {
	Since   time.Time `json:"s"`
	Next    int64     `json:"n"` // this transaction and all later ones were unseen
	Running []int64   `json:"r"` // as were these
}

// newWalk reads the text of pg_current_snapshot(): xmin:xmax:xip,xip.
func newWalk(snapshot string, now time.Time) walk {
	const longestWrite = 10 * time.Minute
	w := walk{Since: now.Add(-longestWrite)}
	for i, text := range strings.FieldsFunc(snapshot, func(r rune) bool { return r == ':' || r == ',' }) {
		if id, _ := strconv.ParseInt(text, 10, 64); i == 1 {
			w.Next = id
		} else if i > 1 {
			w.Running = append(w.Running, id)
		}
	}
	return w
}

// unseenSQL returns the condition that a version was written after the walk began.
func (w walk) unseenSQL(args *arguments) string {
	running := append([]int64{}, w.Running...) // nil would be null
	return "(updated_at > " + args.bind(w.Since) + " AND (xact >= " + args.bind(w.Next) + " OR xact = ANY (" + args.bind(running) + ")))"
}

// beyondSQL returns the condition that a key and an id come after the cursor.
func (c *cursor) beyondSQL(o order, args *arguments) string {
	comparison := " > "
	if o.descending {
		comparison = " < "
	}
	if o.text {
		return "(key, id)" + comparison + "(" + args.bind(c.Text) + ", " + args.bind(c.ID) + ")"
	}
	return "(key, id)" + comparison + "(" + args.bind(c.Time) + ", " + args.bind(c.ID) + ")"
}

func (c *cursor) String() string {
	data, _ := operation.Marshal(c) // its times are in the years 1 to 9999, so it cannot fail
	return base64.RawURLEncoding.EncodeToString(data)
}

// parseCursor returns nil for no cursor, and for one that it adds to errs.
func parseCursor(text string, o order, errs *api.FieldErrors) *cursor {
	if text == "" {
		return nil
	}
	c := &cursor{}
	data, err := base64.RawURLEncoding.DecodeString(text)
	switch {
	case err != nil || json.Unmarshal(data, c) != nil || c.ID == "" || input.BrokenText(c.ID+c.Text) != "":
		errs.Add("cursor", "is not the next_cursor of a list: pass that exactly as it came, or leave it out to start again")
	case c.Sort != o.name:
		errs.Add("cursor", "belongs to a list with sort=%s: send the same sort with every page", input.Excerpt(c.Sort))
	default:
		return c
	}
	return nil
}
