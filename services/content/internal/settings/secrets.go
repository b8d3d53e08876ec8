package settings

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// MostSecrets is how many a site may have.
const MostSecrets = 100

func place(siteID, name string) string { return "site_secrets " + siteID + " " + name }

func checkSecretName(name, field string, errs *api.FieldErrors) {
	if strings.TrimSpace(name) == "" || utf8.RuneCountInString(name) > 100 || strings.ContainsFunc(name, unicode.IsControl) {
		errs.Add(field, "must have names of 1 to 100 characters on one line, unlike %q", input.Excerpt(name))
	}
}

// secretChanges returns the new value of each secret that a patch sets, and nil
// for each that it removes.
func secretChanges(held []string, patch api.Optional[map[string]*string]) map[string]*string {
	changes := map[string]*string{}
	if patch.Null {
		for _, name := range held {
			changes[name] = nil
		}
	}
	for name, value := range patch.Value {
		if value == nil && slices.Contains(held, name) || value != nil && *value != api.Redacted {
			changes[name] = value
		}
	}
	return changes
}

func (s *Settings) saveSecrets(ctx context.Context, siteID string, changes map[string]*string) error {
	var batch pgx.Batch
	for name, value := range changes {
		batch.Queue(`DELETE FROM site_secrets WHERE site_id = $1 AND name = $2`, siteID, name)
		if value != nil {
			batch.Queue(`INSERT INTO site_secrets (site_id, name, sealed) VALUES ($1, $2, $3)`, siteID, name, s.keys.Seal([]byte(*value), place(siteID, name)))
		}
	}
	return s.db.Batch(ctx, &batch)
}

const staleSQL = `substring(sealed FOR length($1::bytea)) <> $1`

func (s *Settings) countStale(ctx context.Context) (n int64, err error) {
	err = s.db.QueryRow(ctx, `SELECT count(*) FROM site_secrets WHERE `+staleSQL, s.keys.Prefix()).Scan(&n)
	return n, err
}

// resealer walks the secrets that are not sealed with the newest key. It steps
// over one whose key is missing, which stays in the backlog for an operator to see.
type resealer struct {
	*Settings
	log  *slog.Logger
	last storedSecret
}

type storedSecret struct {
	SiteID, Name string
	Sealed       []byte
}

func (r *resealer) step(ctx context.Context) (more bool, err error) {
	const most = 200
	stale, err := postgres.Collect(ctx, r.db, pgx.RowToStructByPos[storedSecret],
		`SELECT site_id, name, sealed FROM site_secrets WHERE `+staleSQL+` AND (site_id, name) > ($2, $3) ORDER BY site_id, name LIMIT $4`,
		r.keys.Prefix(), r.last.SiteID, r.last.Name, most)
	if err != nil {
		return false, err
	}
	var unreadable error
	for _, secret := range stale {
		where := place(secret.SiteID, secret.Name)
		if plain, err := r.keys.Open(secret.Sealed, where); err != nil {
			unreadable = err
		} else if _, err := r.db.Exec(ctx, `UPDATE site_secrets SET sealed = $4 WHERE site_id = $1 AND name = $2 AND sealed = $3`,
			secret.SiteID, secret.Name, secret.Sealed, r.keys.Seal(plain, where)); err != nil {
			return false, err
		}
		r.last = secret
	}
	if unreadable != nil {
		r.log.WarnContext(ctx, "a site's secret cannot be sealed again; add its old key, or set it anew", "error", unreadable)
	}
	if len(stale) < most {
		r.last = storedSecret{}
	}
	return len(stale) == most, nil
}
