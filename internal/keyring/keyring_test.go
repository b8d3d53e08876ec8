package keyring_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/internal/keyring"
)

func ring(t *testing.T, keys ...string) *keyring.Keyring {
	t.Helper()
	r, err := keyring.New(keyring.Config{Key: strings.Join(keys, ", ")})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestAValueOpensAcrossARotationAndOnlyInItsPlace(t *testing.T) {
	older, newer := keyring.Generate(), strings.Repeat("ab", 32)
	sealed := ring(t, older).Seal([]byte("hunter2"), "webhooks/1")
	if bytes.Contains(sealed, []byte("hunter2")) {
		t.Fatal("the sealed value holds the plain text")
	}

	rotating := ring(t, newer, older)
	if plain, err := rotating.Open(sealed, "webhooks/1"); err != nil || string(plain) != "hunter2" {
		t.Errorf("during the rotation: %q, %v", plain, err)
	}
	if bytes.HasPrefix(sealed, rotating.Prefix()) || !bytes.HasPrefix(rotating.Seal(nil, ""), rotating.Prefix()) {
		t.Error("Prefix does not tell values under the new key from those under the old")
	}
	if _, err := rotating.Open(sealed, "webhooks/2"); err == nil {
		t.Error("a value moved to another record opened")
	}
	if _, err := ring(t, newer).Open(sealed, "webhooks/1"); !errors.Is(err, keyring.ErrUnknownKey) {
		t.Errorf("with the old key dropped: %v", err)
	}
}

func TestABadKeyIsRefusedWithoutBeingQuoted(t *testing.T) {
	err := keyring.Config{Key: keyring.Generate() + ",hunter2"}.Check()
	if err == nil || !strings.Contains(err.Error(), "key 2") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}
