package vault

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/postgres"
)

// stale matches webhooks with a value that does not start with the prefix $1.
const stale = `(position($1 IN secret) <> 1 OR position($1 IN next_secret) <> 1 OR position($1 IN headers) <> 1)`

// Stale counts the webhooks that still need a key other than the first.
func (v Vault) Stale(ctx context.Context) (n int64, err error) {
	err = v.DB.QueryRow(ctx, `SELECT count(*) FROM webhooks WHERE `+stale, v.Ring.Prefix()).Scan(&n)
	return n, err
}

type sealedRow struct {
	ID                          string
	Secret, NextSecret, Headers []byte
}

// Reseal forgets secrets whose grace has ended, and seals with the first key
// whatever an older one sealed. What no key opens is left for a copy that has it.
func (v Vault) Reseal(ctx context.Context) (more bool, err error) {
	_, err = v.DB.Exec(ctx, `
		UPDATE webhooks SET secret = next_secret, next_secret = NULL, grace_ends_at = NULL
		WHERE id IN (SELECT id FROM webhooks WHERE grace_ends_at <= now() FOR NO KEY UPDATE SKIP LOCKED)`)
	if err != nil {
		return false, fmt.Errorf("forget old secrets: %w", err)
	}
	for after := ""; ; {
		rows, err := postgres.Collect(ctx, v.DB, pgx.RowToStructByPos[sealedRow],
			`SELECT id, secret, next_secret, headers FROM webhooks WHERE id > $2 AND `+stale+` ORDER BY id LIMIT 100`, v.Ring.Prefix(), after)
		if err != nil || len(rows) == 0 {
			return false, err
		}
		for _, row := range rows {
			if err := v.resealRow(ctx, row); err != nil {
				return false, fmt.Errorf("seal %s again: %w", row.ID, err)
			}
			after = row.ID
		}
	}
}

// resealRow writes nothing if the webhook has been edited since it was read.
func (v Vault) resealRow(ctx context.Context, row sealedRow) error {
	again := func(sealed []byte, place string) []byte {
		plain, err := v.open(sealed, place)
		if err != nil || sealed == nil {
			return sealed
		}
		return v.Ring.Seal(plain, place)
	}
	_, err := v.DB.Exec(ctx, `
		UPDATE webhooks SET secret = $5, next_secret = $6, headers = $7
		WHERE id = $1 AND (secret, next_secret, headers) IS NOT DISTINCT FROM ($2::bytea, $3::bytea, $4::bytea)
		  AND (secret, next_secret, headers) IS DISTINCT FROM ($5::bytea, $6::bytea, $7::bytea)`,
		row.ID, row.Secret, row.NextSecret, row.Headers,
		again(row.Secret, secretPlace(row.ID)), again(row.NextSecret, secretPlace(row.ID)), again(row.Headers, headersPlace(row.ID)))
	return err
}
