// Package ident makes record ids: a short prefix that names the kind of record
// and a version 7 UUID, so that ids made later sort later.
package ident

import (
	"encoding/base32"
	"strings"
	"time"

	"github.com/google/uuid"
)

// The alphabet is in byte order, which keeps the UUID's order in the text.
var encoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

// New returns a fresh id such as evt_06dk5z3m9hr1q7x2c4v8b0n6tw.
func New(prefix string) string {
	id := uuid.Must(uuid.NewV7()) // fails only if crypto/rand does, which is fatal anyway
	return prefix + "_" + encoding.EncodeToString(id[:])
}

// Time returns when an id was made, or false if the text is not an id.
func Time(id string) (time.Time, bool) {
	_, text, _ := strings.Cut(id, "_")
	data, err := encoding.DecodeString(text)
	if err != nil || len(data) != len(uuid.Nil) || uuid.UUID(data).Version() != 7 {
		return time.Time{}, false
	}
	return time.Unix(uuid.UUID(data).Time().UnixTime()), true
}
