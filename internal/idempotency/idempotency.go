// Package idempotency makes a call with an Idempotency-Key take effect once.
// The key commits with the call's own writes, so no crash can leave one without
// the other. A call that fails stores nothing and may be sent again.
package idempotency

import (
	"bytes"
	"context"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

// Migrations makes the table of keys.
var Migrations = postgres.Migrations{Name: "idempotency", Files: migrationFiles}

const (
	retention = 24 * time.Hour
	// slowClaim outlasts any slow call, and frees the key of one that crashed.
	slowClaim = time.Minute
)

// Key identifies one attempt at a request.
type Key struct {
	CallerID, SiteID, Key string
	// Fingerprint tells a repeat from another request with the same key.
	Fingerprint []byte
}

// Fingerprint digests the parts of a request that must match on a repeat.
func Fingerprint(parts ...[]byte) []byte {
	hash := sha256.New()
	for _, part := range parts {
		hash.Write(binary.BigEndian.AppendUint64(nil, uint64(len(part))))
		hash.Write(part)
	}
	return hash.Sum(nil)
}

// sealed returns the key as it is stored. A request may hold a password, so its
// fingerprint is mixed with the caller's key, of which only a digest is kept: the
// table gives nothing to test guesses against.
func (k Key) sealed() Key {
	text := []byte(k.Key)
	k.Key, k.Fingerprint = base64.RawURLEncoding.EncodeToString(Fingerprint(text)), Fingerprint(text, k.Fingerprint)
	return k
}

// Work carries out a call. It returns the reply, and the body to repeat if that
// must differ because the reply holds a secret.
type Work func(ctx context.Context) (reply *quoinv1.Reply, repeatBody []byte, err error)

// Once runs work in a transaction with its key, or repeats the first reply.
// A call that arrives while the first is running waits for it.
func Once(ctx context.Context, db *postgres.DB, key Key, work Work) (reply *quoinv1.Reply, err error) {
	err = db.Tx(ctx, func(ctx context.Context) error {
		reply, err = run(ctx, db, key.sealed(), work)
		return err
	})
	return reply, err
}

// OnceSlow is Once for work that waits on the network and so must not hold a
// transaction. A call that arrives while the first is running gets a 409.
func OnceSlow(ctx context.Context, db *postgres.DB, key Key, work Work) (*quoinv1.Reply, error) {
	key = key.sealed()
	return run(ctx, db, key, func(ctx context.Context) (*quoinv1.Reply, []byte, error) {
		reply, repeat, err := work(ctx)
		if err != nil {
			// If this fails too, the claim runs out by itself.
			_, _ = db.Exec(ctx, `DELETE FROM idempotency_keys WHERE caller_id = $1 AND key = $2`, key.CallerID, key.Key)
		}
		return reply, repeat, err
	})
}

func run(ctx context.Context, db *postgres.DB, key Key, work Work) (*quoinv1.Reply, error) {
	claim, err := db.Exec(ctx, `
		INSERT INTO idempotency_keys AS k (caller_id, key, site_id, fingerprint, expires_at) VALUES ($1, $2, $3, $4, now() + $5)
		ON CONFLICT (caller_id, key) DO UPDATE
		SET site_id = excluded.site_id, fingerprint = excluded.fingerprint, reply = NULL, expires_at = excluded.expires_at
		WHERE k.expires_at <= now()`, key.CallerID, key.Key, key.SiteID, key.Fingerprint, slowClaim)
	if err != nil {
		return nil, fmt.Errorf("claim idempotency key: %w", err)
	}
	if claim.RowsAffected() == 0 {
		return repeat(ctx, db, key)
	}
	reply, repeatBody, err := work(ctx)
	if err != nil {
		return nil, err
	}
	if repeatBody == nil {
		repeatBody = reply.GetBody()
	}
	stored, err := proto.Marshal(&quoinv1.Reply{Status: reply.GetStatus(), Etag: reply.GetEtag(), Body: repeatBody, Repeated: true})
	if err != nil {
		return nil, fmt.Errorf("encode reply: %w", err)
	}
	_, err = db.Exec(ctx, `UPDATE idempotency_keys SET reply = $3, expires_at = now() + $4 WHERE caller_id = $1 AND key = $2`,
		key.CallerID, key.Key, stored, retention)
	if err != nil {
		return nil, fmt.Errorf("store reply: %w", err)
	}
	return reply, nil
}

func repeat(ctx context.Context, db *postgres.DB, key Key) (*quoinv1.Reply, error) {
	var fingerprint, stored []byte
	err := db.QueryRow(ctx, `SELECT fingerprint, reply FROM idempotency_keys WHERE caller_id = $1 AND key = $2`,
		key.CallerID, key.Key).Scan(&fingerprint, &stored)
	switch {
	case err != nil && !errors.Is(err, pgx.ErrNoRows):
		return nil, fmt.Errorf("read idempotency key: %w", err)
	case err == nil && !bytes.Equal(fingerprint, key.Fingerprint):
		return nil, api.Invalid("Idempotency-Key", "was already used for a different request; use a new one")
	case stored == nil:
		return nil, api.Errorf(api.CodeConflict, "A request with this Idempotency-Key is still running. Try again shortly.")
	}
	reply := &quoinv1.Reply{}
	if err := proto.Unmarshal(stored, reply); err != nil {
		return nil, fmt.Errorf("decode stored reply: %w", err)
	}
	return reply, nil
}

// Prune deletes some of the expired keys, and reports whether there may be more.
func Prune(ctx context.Context, db *postgres.DB) (more bool, err error) {
	const most = 1000
	tag, err := db.Exec(ctx, `
		DELETE FROM idempotency_keys WHERE ctid = ANY (ARRAY(
			SELECT ctid FROM idempotency_keys WHERE expires_at < now() LIMIT $1 FOR UPDATE SKIP LOCKED))`, most)
	return tag.RowsAffected() == most, err
}

// EraseSite deletes the replies stored for a site.
func EraseSite(ctx context.Context, db *postgres.DB, siteID string) error {
	_, err := db.Exec(ctx, `DELETE FROM idempotency_keys WHERE site_id = $1`, siteID)
	return err
}
