// Package ident makes record ids: a short prefix that names the kind of record
// and a version 7 UUID, so that ids made later sort later.
package ident

import (
	"encoding/base32"

	"github.com/google/uuid"
)

// The alphabet is in byte order, which keeps the UUID's order in the text.
var encoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

// New returns a fresh id such as evt_06dk5z3m9hr1q7x2c4v8b0n6tw.
func New(prefix string) string {
	id := uuid.Must(uuid.NewV7()) // fails only if crypto/rand does, which is fatal anyway
	return prefix + "_" + encoding.EncodeToString(id[:])
}
