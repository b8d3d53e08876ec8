package schema

import (
	"bytes"
	"encoding/json"
	"maps"
	"math/big"
	"slices"
)

// Same reports whether two JSON texts mean the same. A client that decodes a
// record and sends it back may reorder members and respell numbers and escapes.
func Same(a, b json.RawMessage) bool {
	if bytes.Equal(a, b) {
		return true
	}
	return len(a) > 0 && len(b) > 0 && sameValue(decode(a), decode(b))
}

func decode(data []byte) (value any) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	_ = decoder.Decode(&value) // it has been checked
	return value
}

func sameValue(a, b any) bool {
	switch a := a.(type) {
	case map[string]any:
		b, ok := b.(map[string]any)
		return ok && maps.EqualFunc(a, b, sameValue)
	case []any:
		b, ok := b.([]any)
		return ok && slices.EqualFunc(a, b, sameValue)
	case json.Number:
		b, ok := b.(json.Number)
		return ok && sameNumber(a, b)
	default:
		return a == b
	}
}

func sameNumber(a, b json.Number) bool {
	const longest, bits = 100, 400 // enough bits to tell numbers of that length apart
	if a == b || len(a) > longest || len(b) > longest {
		return a == b
	}
	x, okX := new(big.Float).SetPrec(bits).SetString(a.String())
	y, okY := new(big.Float).SetPrec(bits).SetString(b.String())
	return okX && okY && !x.IsInf() && x.Cmp(y) == 0
}
