// Package password hashes passwords with argon2id. Only a few hashes run at
// once and only so many wait, so a flood of sign-ins takes bounded memory and
// is answered with 503.
package password

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/quoin-cms/quoin/pkg/api"
)

const (
	mostRunning = 2
	mostInHand  = 64
	saltSize    = 16
	hashSize    = 32

	head       = "$argon2id$v=19$"
	costFormat = "m=%d,t=%d,p=%d"
)

// cost is stored with each hash, so it can be raised without losing old ones.
type cost struct {
	kibibytes, passes uint32
	lanes             uint8
}

var (
	current  = cost{kibibytes: 19 << 10, passes: 2, lanes: 1}
	encoding = base64.RawStdEncoding
)

// Hasher hashes and checks passwords.
type Hasher struct{ inHand, running chan struct{} }

// NewHasher returns an idle hasher. A process needs one.
func NewHasher() *Hasher {
	return &Hasher{inHand: make(chan struct{}, mostInHand), running: make(chan struct{}, mostRunning)}
}

// Hash returns the password's hash, with a fresh salt, as a PHC string.
func (h *Hasher) Hash(ctx context.Context, password string) (string, error) {
	salt := make([]byte, saltSize)
	_, _ = rand.Read(salt) // never fails
	sum, err := h.derive(ctx, password, salt, current)
	if err != nil {
		return "", err
	}
	return head + fmt.Sprintf(costFormat, current.kibibytes, current.passes, current.lanes) +
		"$" + encoding.EncodeToString(salt) + "$" + encoding.EncodeToString(sum), nil
}

// Matches reports whether hash is the password's. With no hash it takes just as
// long to say no, so the time tells nobody whether an account exists.
func (h *Hasher) Matches(ctx context.Context, password, hash string) (bool, error) {
	c, salt, want := parse(hash)
	got, err := h.derive(ctx, password, salt, c)
	return err == nil && subtle.ConstantTimeCompare(got, want) == 1, err
}

// parse returns no sum for what is not a hash.
func parse(hash string) (c cost, salt, sum []byte) {
	rest, ours := strings.CutPrefix(hash, head)
	parts := strings.Split(rest, "$")
	if !ours || len(parts) != 3 {
		return current, nil, nil
	}
	_, costErr := fmt.Sscanf(parts[0], costFormat, &c.kibibytes, &c.passes, &c.lanes)
	salt, saltErr := encoding.DecodeString(parts[1])
	sum, sumErr := encoding.DecodeString(parts[2])
	if costErr != nil || saltErr != nil || sumErr != nil || c.passes == 0 || c.lanes == 0 {
		return current, nil, nil
	}
	return c, salt, sum
}

func (h *Hasher) derive(ctx context.Context, password string, salt []byte, c cost) ([]byte, error) {
	busy := api.Unavailable("password check")
	select {
	case h.inHand <- struct{}{}:
		defer func() { <-h.inHand }()
	default:
		return nil, busy
	}
	select {
	case h.running <- struct{}{}:
		defer func() { <-h.running }()
	case <-ctx.Done():
		return nil, busy
	}
	// Keyboards differ in how they spell an accented letter.
	return argon2.IDKey([]byte(norm.NFC.String(password)), salt, c.passes, c.kibibytes, c.lanes, hashSize), nil
}
