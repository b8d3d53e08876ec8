package web

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html/template"
	"reflect"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Number writes a count with its thousands apart.
func Number[T int | int64](n T) string {
	digits := strconv.FormatInt(int64(n), 10)
	for at := len(digits) - 3; at > 0 && digits[at-1] != '-'; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Count writes a count with the right form of its noun.
func Count[T int | int64](n T, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return Number(n) + " " + many
}

// Size writes a number of bytes.
func Size(n int64) string {
	if n < 1024 {
		return Count(n, "byte", "bytes")
	}
	size, unit := float64(n)/1024, 0
	for units := 3; size >= 1024 && unit < units; unit++ {
		size /= 1024
	}
	return strings.TrimSuffix(strconv.FormatFloat(size, 'f', 1, 64), ".0") + " " + "KMGT"[unit:unit+1] + "iB"
}

// Words turns a name such as past_due into Past due.
func Words(name string) string {
	letters := []rune(strings.ReplaceAll(name, "_", " "))
	if len(letters) > 0 {
		letters[0] = unicode.ToUpper(letters[0])
	}
	return string(letters)
}

// Indent lays JSON out for reading. Other text comes back as it is.
func Indent(text string) string {
	var out bytes.Buffer
	if json.Indent(&out, []byte(text), "", "  ") != nil {
		return text
	}
	return out.String()
}

// GrantsJSON writes grants for editing, with each list on one line.
func GrantsJSON(grants []api.Grant) string {
	if len(grants) == 0 {
		return ""
	}
	blocks := make([]string, len(grants))
	for i, grant := range grants {
		lines := []string{member("effect", grant.Effect), member("actions", grant.Actions), member("resources", grant.Resources)}
		if len(grant.Fields) > 0 {
			lines = append(lines, member("fields", grant.Fields))
		}
		if !reflect.ValueOf(grant.Conditions).IsZero() {
			lines = append(lines, member("conditions", grant.Conditions))
		}
		blocks[i] = "  {\n" + strings.Join(lines, ",\n") + "\n  }"
	}
	return "[\n" + strings.Join(blocks, ",\n") + "\n]"
}

func member[T string | []string | api.Conditions](name string, value T) string {
	text, _ := json.MarshalIndent(value, "", "") // strings and booleans always encode
	return `    "` + name + `": ` + strings.NewReplacer(",\n", ", ", "\n", "").Replace(string(text))
}

// relative says how far t is from now, or gives its date once that says more.
func relative(t, now time.Time) string {
	const day = 24 * time.Hour
	var span string
	switch gap := now.Sub(t).Abs(); {
	case gap < time.Minute && t.After(now.Add(time.Second)):
		span = Count(int(gap.Seconds()), "second", "seconds")
	case gap < time.Minute:
		return "just now"
	case gap.Round(time.Minute) < time.Hour:
		span = Count(int(gap.Round(time.Minute).Minutes()), "minute", "minutes")
	case gap.Round(time.Hour) < day:
		span = Count(int(gap.Round(time.Hour).Hours()), "hour", "hours")
	case gap < 14*day:
		span = Count(int(gap.Round(day)/day), "day", "days")
	default:
		return t.UTC().Format("2 Jan 2006")
	}
	if t.After(now) {
		return "in " + span
	}
	return span + " ago"
}

// Minute writes a time as a datetime-local input holds it.
func Minute(t *api.Time) string {
	if t == nil {
		return ""
	}
	return t.UTC().Format("2006-01-02T15:04")
}

// Curl returns a command that reads a path of the API with a key.
func (r *Request) Curl(path, key string) string {
	return fmt.Sprintf(`curl -H "Authorization: Bearer %s" '%s'`, key, strings.ReplaceAll(r.PublicURL+api.BasePath+path, "'", "%27"))
}

// SameCall returns a command that reads what the screen shows, with the reader's own key.
func (r *Request) SameCall(path string) string { return r.Curl(path, "$QUOIN_API_KEY") }

// tones colours a status. One that is not here is neutral.
var tones = map[string]string{
	"active": "good", "published": "good", "succeeded": "good", "approved": "good", "up": "good", "allow": "good",
	"blocked": "warn", "pending": "warn", "past_due": "warn",
	"revoked": "bad", "failed": "bad", "disabled": "bad", "spam": "bad", "down": "bad", "deny": "bad",
	"scheduled": "info", "protected": "info", "paid": "info",
}

// Templates pass values of named string and number types, and pointers to them.
func plain(value any) string { return strings.Join(texts(reflect.ValueOf(value)), ", ") }

func whole(value any) int64 { return reflect.Indirect(reflect.ValueOf(value)).Int() }

var textFuncs = template.FuncMap{
	"asset": assetAddress, "path": Path, "size": Size, "indent": Indent, "grantsJSON": GrantsJSON, "minute": Minute, "plain": plain,
	"words":    func(name any) string { return Words(plain(name)) },
	"tone":     func(status any) string { return tones[strings.ToLower(plain(status))] },
	"number":   func(n any) string { return Number(whole(n)) },
	"count":    func(n any, one, many string) string { return Count(whole(n), one, many) },
	"relative": func(t api.Time) string { return relative(t.Time, time.Now()) },
	"exact":    func(t api.Time) string { return t.UTC().Format("2 Jan 2006, 15:04:05 UTC") },
	"initial":  func(name string) string { return strings.ToUpper(string([]rune(name + " ")[:1])) },
	"minus":    func(a, b int) int { return a - b },
	"httpTone": func(status any) string {
		switch whole(status) / 100 {
		case 2:
			return "good"
		case 3, 4:
			return "warn"
		}
		return "bad"
	},
}
