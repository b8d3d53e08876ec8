package records

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"

	"github.com/quoin-cms/quoin/internal/operation"
)

// Changed returns the names of the JSON fields in which two records differ.
func Changed[T any](before, after T) []string {
	was, is := fields(before), fields(after)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(is)), func(name string) bool { return bytes.Equal(was[name], is[name]) })
}

func fields[T any](record T) map[string]json.RawMessage {
	var byName map[string]json.RawMessage
	data, err := json.Marshal(record)
	if err == nil {
		err = json.Unmarshal(data, &byName)
	}
	if err != nil {
		panic("a record is always a JSON object, yet: " + err.Error())
	}
	return byName
}

// CheckIfMatch returns a 412 if the call's If-Match is not the ETag that reading
// the record would give.
func CheckIfMatch[T any](call *operation.Call, record T) error {
	body, err := operation.Marshal(&record)
	if err != nil {
		return err
	}
	return call.CheckIfMatch(operation.BodyETag(body))
}
