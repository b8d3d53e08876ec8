package issuer

import (
	"context"
	"crypto"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"

	"github.com/quoin-cms/quoin/pkg/lifecycle"
)

const (
	refreshEvery = 10 * time.Minute
	// patience is how long a batch waits for a key that the issuer has just begun
	// to use. It runs from when the fetch was asked for, not for each token.
	patience = 150 * time.Millisecond
)

// Run keeps the issuer's keys fresh until ctx ends. While the issuer is away,
// the keys last fetched stay in use.
func (i *Issuer) Run(ctx context.Context, log *slog.Logger) error {
	return lifecycle.Loop{Name: "OIDC keys", Log: log, Every: refreshEvery, Wake: i.wake, Step: func(ctx context.Context) (bool, error) {
		i.mu.Lock()
		wanted := i.wanted
		i.mu.Unlock()
		endpoint, keys, err := i.fetch(ctx)
		i.mu.Lock()
		defer i.mu.Unlock()
		if i.reached = err == nil; i.reached {
			i.endpoint, i.keys = endpoint, keys
		}
		if wanted != nil {
			close(wanted)
			i.wanted = nil
		}
		return false, err
	}}.Run(ctx)
}

func (i *Issuer) fetch(ctx context.Context) (endpoint oauth2.Endpoint, keys []jose.JSONWebKey, err error) {
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, i.client), i.config.URL)
	if err != nil {
		return endpoint, nil, fmt.Errorf("discover %s: %w", i.config.URL, err)
	}
	var discovered struct {
		KeysURL string `json:"jwks_uri"`
	}
	if err := provider.Claims(&discovered); err != nil {
		return endpoint, nil, fmt.Errorf("discover %s: %w", i.config.URL, err)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, discovered.KeysURL, nil)
	if err != nil {
		return endpoint, nil, fmt.Errorf("fetch signing keys: %w", err)
	}
	reply, err := i.client.Do(req)
	if err != nil {
		return endpoint, nil, fmt.Errorf("fetch signing keys: %w", err)
	}
	defer func() { _ = reply.Body.Close() }()
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.NewDecoder(io.LimitReader(reply.Body, 1<<20)).Decode(&set) != nil || len(set.Keys) == 0 {
		return endpoint, nil, fmt.Errorf("%s answered %s and no signing keys", discovered.KeysURL, reply.Status)
	}
	for _, raw := range set.Keys {
		// A key of a type that we do not know must not spoil the others.
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && key.Use != "enc" {
			keys = append(keys, key)
		}
	}
	return provider.Endpoint(), keys, nil
}

// keysFor returns the keys that a token with this key id may be signed with.
// It returns none for an id that the issuer is known not to have.
func (i *Issuer) keysFor(ctx context.Context, id string) ([]crypto.PublicKey, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if keys := i.inHand(id); len(keys) > 0 {
		return keys, nil
	}
	if i.wanted == nil && i.refetches.Allow() {
		i.wanted, i.patience = make(chan struct{}), time.Now().Add(patience)
		i.wake.Wake()
	}
	if wanted, until := i.wanted, i.patience; wanted != nil {
		i.mu.Unlock()
		lifecycle.Pause(ctx, time.Until(until), wanted)
		i.mu.Lock()
		if i.wanted == wanted {
			return nil, ErrUnavailable
		}
	}
	if !i.reached {
		return nil, ErrUnavailable
	}
	return i.inHand(id), nil
}

func (i *Issuer) inHand(id string) []crypto.PublicKey {
	var keys []crypto.PublicKey
	for _, key := range i.keys {
		if id == "" || key.KeyID == id {
			keys = append(keys, key.Key)
		}
	}
	return keys
}
