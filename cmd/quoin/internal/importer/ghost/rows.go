package ghost

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
)

// cell is a column's value as text. Ghost's databases and versions disagree on
// whether ids, flags and times are strings, numbers or booleans.
type cell string

var errNotScalar = errors.New("it has a list or an object where text belongs")

func (c *cell) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case '"':
		return json.Unmarshal(data, (*string)(c))
	case '{', '[':
		return errNotScalar
	case 'n':
	default:
		*c = cell(strings.TrimSuffix(string(data), ".0"))
	}
	return nil
}

func (c cell) word() string { return strings.ToLower(strings.TrimSpace(string(c))) }

func (c cell) isTrue() bool { return !slices.Contains([]string{"", "0", "false"}, c.word()) }

type postRow struct {
	ID          cell `json:"id"`
	UUID        cell `json:"uuid"`
	Title       cell `json:"title"`
	Slug        cell `json:"slug"`
	Status      cell `json:"status"`
	Visibility  cell `json:"visibility"`
	Type        cell `json:"type"`
	Page        cell `json:"page"` // before 3.0
	Excerpt     cell `json:"custom_excerpt"`
	HTML        cell `json:"html"`
	Markdown    cell `json:"markdown"` // before 1.0
	CreatedAt   cell `json:"created_at"`
	PublishedAt cell `json:"published_at"`
	// The editor's documents are JSON inside a string, or at times the JSON itself.
	Mobiledoc json.RawMessage `json:"mobiledoc"`
	Lexical   json.RawMessage `json:"lexical"`
	// Tags is only in files made from Ghost's API.
	Tags []tagRow `json:"tags"`
	// Before 3.0 these were columns of the post.
	postMeta
}

type postMeta struct {
	Title       cell `json:"meta_title"`
	Description cell `json:"meta_description"`
	EmailOnly   cell `json:"email_only"`
}

type metaRow struct {
	PostID cell `json:"post_id"`
	postMeta
}

type tagRow struct {
	ID         cell `json:"id"`
	Name       cell `json:"name"`
	Visibility cell `json:"visibility"`
}

// UnmarshalJSON also reads a tag that is given by its name alone.
func (t *tagRow) UnmarshalJSON(data []byte) error {
	if data[0] != '{' {
		return t.Name.UnmarshalJSON(data)
	}
	type plain tagRow
	return json.Unmarshal(data, (*plain)(t))
}

func (t tagRow) internal() bool {
	return t.Visibility.word() == "internal" || strings.HasPrefix(string(t.Name), "#")
}

type linkRow struct {
	PostID    cell `json:"post_id"`
	TagID     cell `json:"tag_id"`
	SortOrder cell `json:"sort_order"`
}

type settingRow struct {
	Key   cell `json:"key"`
	Value cell `json:"value"`
}
