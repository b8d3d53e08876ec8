package apikeys

import (
	"context"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/limiter"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
)

// key is a row of api_keys, with what its site and its usage add.
type key struct {
	id, name, description, prefix string
	siteID, createdBy             *string
	access                        policy.Access
	// inferred says that nobody chose the permission.
	inferred      bool
	state         api.KeyStatus // never Expired, which only the clock makes it
	blockedReason *string
	expiresAt     *api.Time
	allowedIPs    []netip.Prefix
	algorithm     api.RateAlgorithm
	limit         *int64
	// uncapped says that an operator set the limit.
	uncapped             bool
	createdAt, updatedAt api.Time

	// Of the site; empty and nil for a key bound to none.
	slug    string
	highest *int64

	status                  api.KeyStatus
	graceEndsAt, lastUsedAt *api.Time
	total                   int64
	hourly                  []int64
}

const (
	statusSQL = `CASE WHEN k.state <> 'Revoked' AND k.expires_at <= now() THEN 'Expired' ELSE k.state END`
	tables    = `api_keys k LEFT JOIN sites s ON s.id = k.site_id LEFT JOIN plans p ON p.id = s.plan`
	columns   = `k.id, k.name, k.description, k.key_prefix, k.site_id, k.created_by, k.access, k.inferred, k.state, k.blocked_reason,
		k.expires_at, k.allowed_ips, k.rate_algorithm, k.rate_limit, k.rate_uncapped, k.created_at, k.updated_at,
		coalesce(s.slug, ''), p.max_rate_limit, ` + statusSQL + `,
		(SELECT max(ends_at) FROM key_digests WHERE key_id = k.id AND ends_at > now()),
		(SELECT max(last_used_at) FROM key_hours WHERE key_id = k.id),
		(SELECT coalesce(sum(calls), 0)::bigint FROM key_hours WHERE key_id = k.id),
		ARRAY(
			SELECT coalesce(h.calls, 0) FROM generate_series(23, 0, -1) AS back
			LEFT JOIN key_hours h ON h.key_id = k.id AND h.hour = date_trunc('hour', now()) - back * interval '1 hour'
			ORDER BY back DESC)`
)

func scan(row pgx.CollectableRow) (k key, err error) {
	err = row.Scan(&k.id, &k.name, &k.description, &k.prefix, &k.siteID, &k.createdBy, &k.access, &k.inferred, &k.state, &k.blockedReason,
		&k.expiresAt, &k.allowedIPs, &k.algorithm, &k.limit, &k.uncapped, &k.createdAt, &k.updatedAt,
		&k.slug, &k.highest, &k.status, &k.graceEndsAt, &k.lastUsedAt, &k.total, &k.hourly)
	return k, err
}

func scanPublic(row pgx.CollectableRow) (api.Key, error) {
	k, err := scan(row)
	return k.public(), err
}

// find returns a key of the site, or any key if siteID is empty.
func find(ctx context.Context, db *postgres.DB, id, siteID string) (key, error) {
	return records.One(ctx, db, "key", scan, `SELECT `+columns+` FROM `+tables+` WHERE k.id = $1 AND $2 IN (k.site_id, '')`, id, siteID)
}

// lock is find for a key that ctx's transaction will change.
func lock(ctx context.Context, db *postgres.DB, id, siteID string) (key, error) {
	if _, err := db.Exec(ctx, `SELECT FROM api_keys WHERE id = $1 AND $2 IN (site_id, '') FOR NO KEY UPDATE`, id, siteID); err != nil {
		return key{}, fmt.Errorf("lock a key: %w", err)
	}
	return find(ctx, db, id, siteID)
}

// save inserts or updates the key's row, and reads it back.
func (k *key) save(ctx context.Context, db *postgres.DB) error {
	var expiresAt *time.Time
	if k.expiresAt != nil {
		expiresAt = &k.expiresAt.Time
	}
	_, err := db.Exec(ctx, `
		INSERT INTO api_keys (id, name, description, key_prefix, site_id, created_by, access, inferred, state, blocked_reason,
			expires_at, allowed_ips, rate_algorithm, rate_limit, rate_uncapped)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, coalesce($12::cidr[], '{}'), $13, $14, $15)
		ON CONFLICT (id) DO UPDATE SET
			name = $2, description = $3, key_prefix = $4, site_id = $5, access = $7, inferred = $8, state = $9, blocked_reason = $10,
			expires_at = $11, allowed_ips = excluded.allowed_ips, rate_algorithm = $13, rate_limit = $14, rate_uncapped = $15,
			updated_at = greatest(now(), api_keys.updated_at + interval '1 millisecond')`,
		k.id, k.name, k.description, k.prefix, k.siteID, k.createdBy, k.access.Encode(), k.inferred, k.state, k.blockedReason,
		expiresAt, k.allowedIPs, k.algorithm, k.limit, k.uncapped)
	if err != nil {
		return fmt.Errorf("save a key: %w", err)
	}
	*k, err = find(ctx, db, k.id, "")
	return err
}

func (k *key) effectiveLimit() int64 {
	return limiter.Effective(k.algorithm, k.limit, k.highest, k.uncapped)
}

func (k *key) public() api.Key {
	ranges := make([]string, len(k.allowedIPs))
	for i, prefix := range k.allowedIPs {
		ranges[i] = prefix.String()
	}
	return api.Key{
		ID: k.id, Name: k.name, Description: k.description, SiteID: k.siteID, KeyPrefix: k.prefix,
		Permission: k.access.Permission, Scopes: append([]api.Scope{}, k.access.Scopes...),
		Rights: append([]api.Right{}, k.access.Rights...), Grants: append([]api.Grant{}, k.access.Grants...),
		Status: k.status, Active: k.state == api.KeyActive, BlockedReason: k.blockedReason, ExpiresAt: k.expiresAt, AllowedIPs: ranges,
		RateLimitPerMinute: k.effectiveLimit(), RateLimitAlgorithm: k.algorithm, GraceEndsAt: k.graceEndsAt,
		LastUsedAt: k.lastUsedAt, TotalRequests: k.total, HourlyRequests: k.hourly,
		CreatedBy: k.createdBy, CreatedAt: k.createdAt, UpdatedAt: k.updatedAt,
	}
}

// etag has two parts. All of it changes with the key's use, for If-None-Match;
// If-Match looks only at the first, or a busy key could never be changed.
func (k *key) etag() (string, error) {
	body, err := operation.Marshal(k.public())
	return `"` + k.version() + strings.TrimPrefix(operation.BodyETag(body), `"`), err
}

func (k *key) version() string { return strconv.FormatInt(k.updatedAt.UnixMilli(), 36) + "." }

func (k *key) checkIfMatch(call *operation.Call) error {
	if strings.Contains(call.GetIfMatch(), k.version()) {
		return nil
	}
	return call.CheckIfMatch(k.version())
}
