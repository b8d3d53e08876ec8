// Package vault keeps webhooks' secrets and custom headers encrypted at rest,
// each bound to its webhook, and moves them to the newest key in the background.
package vault

import (
	"encoding/json"
	"fmt"

	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/pkg/webhook"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
)

// Vault seals and opens the encrypted columns of the webhooks table.
type Vault struct {
	DB   *postgres.DB
	Ring *keyring.Keyring
}

// Both secrets share a place, so the next can become the current one in SQL.
func secretPlace(webhookID string) string  { return "webhooks/" + webhookID + "/secret" }
func headersPlace(webhookID string) string { return "webhooks/" + webhookID + "/headers" }

// NewSecret returns a fresh secret for a webhook, as it is shown and as it is stored.
func (v Vault) NewSecret(webhookID string) (secret string, sealed []byte) {
	secret = webhook.NewSecret()
	return secret, v.Ring.Seal([]byte(secret), secretPlace(webhookID))
}

// SealHeaders returns custom headers as they are stored: nil for none.
func (v Vault) SealHeaders(webhookID string, headers map[string]string) ([]byte, error) {
	if len(headers) == 0 {
		return nil, nil
	}
	plain, err := json.Marshal(headers)
	return v.Ring.Seal(plain, headersPlace(webhookID)), err
}

// OpenHeaders reads what SealHeaders returned.
func (v Vault) OpenHeaders(webhookID string, sealed []byte) (map[string]string, error) {
	plain, err := v.open(sealed, headersPlace(webhookID))
	if err != nil || plain == nil {
		return nil, err
	}
	var headers map[string]string
	if err := json.Unmarshal(plain, &headers); err != nil {
		return nil, fmt.Errorf("read the headers of %s: %w", webhookID, err)
	}
	return headers, nil
}

func (v Vault) open(sealed []byte, place string) ([]byte, error) {
	if sealed == nil {
		return nil, nil
	}
	return v.Ring.Open(sealed, place)
}

// SecretInForce is SQL for a webhook's current secret. The database's clock ends
// a grace, so that every copy changes over at the same instant.
const SecretInForce = `CASE WHEN grace_ends_at <= now() THEN next_secret ELSE secret END`

// TargetColumns is SQL for the fields of a SealedTarget, from the webhooks table.
const TargetColumns = `id, url, headers, ` + SecretInForce + `, CASE WHEN grace_ends_at > now() THEN next_secret END`

// SealedTarget is what an attempt needs of a webhook, as it is stored.
type SealedTarget struct {
	WebhookID, URL              string
	Headers, Secret, NextSecret []byte
}

// Open decrypts a target. It fails if this copy lacks the key.
func (v Vault) Open(t SealedTarget) (sender.Target, error) {
	target := sender.Target{WebhookID: t.WebhookID, URL: t.URL}
	secret, err := v.open(t.Secret, secretPlace(t.WebhookID))
	if err != nil {
		return target, err
	}
	next, err := v.open(t.NextSecret, secretPlace(t.WebhookID))
	if err != nil {
		return target, err
	}
	if target.Headers, err = v.OpenHeaders(t.WebhookID, t.Headers); err != nil {
		return target, err
	}
	target.Signer, err = webhook.NewSigner(string(secret), string(next))
	return target, err
}
