package members

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

// ExportSQL selects the site $1's members as Archived describes them.
const ExportSQL = `SELECT id, email, link_key, tier, status, subscribed, created_at, updated_at FROM members WHERE site_id = $1`

// Archived is a member in a backup.
type Archived struct {
	ID         string           `json:"id"`
	Email      string           `json:"email" required:"true" maxLength:"254"`
	LinkKey    string           `json:"link_key" required:"true" minLength:"20" maxLength:"100"`
	Tier       api.MemberTier   `json:"tier" required:"true"`
	Status     api.MemberStatus `json:"status" required:"true"`
	Subscribed bool             `json:"subscribed" required:"true"`
	records.Dated
}

// Clear deletes a site's members ahead of a restore. Call settle after it, in the
// same transaction: those who had unsubscribed stay so, whatever the backup says,
// and those whom it lacks are purged.
func (m *Members) Clear(ctx context.Context, siteID string) (settle func(context.Context) error, err error) {
	_, err = m.db.Exec(ctx, `CREATE TEMPORARY TABLE former_members (id text COLLATE "C", email_key text COLLATE "C", subscribed boolean) ON COMMIT DROP`)
	if err != nil {
		return nil, err
	}
	_, err = m.db.Exec(ctx, `
		WITH former AS (DELETE FROM members WHERE site_id = $1 RETURNING id, email_key, subscribed)
		INSERT INTO former_members SELECT * FROM former`, siteID)
	return func(ctx context.Context) error { return m.settle(ctx, siteID) }, err
}

func (m *Members) settle(ctx context.Context, siteID string) error {
	_, err := m.db.Exec(ctx, `
		UPDATE members r SET subscribed = false, updated_at = $2 FROM former_members former
		WHERE r.site_id = $1 AND r.email_key = former.email_key AND r.subscribed AND NOT former.subscribed`, siteID, records.Now())
	if err != nil {
		return err
	}
	gone, err := postgres.Collect(ctx, m.db, pgx.RowTo[string], `SELECT id FROM former_members EXCEPT SELECT id FROM members WHERE site_id = $1`, siteID)
	if err != nil {
		return err
	}
	for _, id := range gone {
		if err := m.purge(ctx, siteID, id); err != nil {
			return err
		}
	}
	return nil
}

// Restore adds a member from a backup.
func (m *Members) Restore(ctx context.Context, siteID string, a Archived) error {
	var errs api.FieldErrors
	records.CheckID(a.ID, &errs)
	checkEmail(a.Email, &errs)
	if err := errs.Err(); err != nil {
		return err
	}
	r := newMember(siteID, a.Email)
	r.ID, r.linkKey, r.Tier, r.Status, r.Subscribed, r.Times = a.ID, a.LinkKey, a.Tier, a.Status, a.Subscribed, a.Times()
	inserted, err := m.insert(ctx, r)
	if err == nil && !inserted {
		return api.Invalid("email", "or id is that of an earlier member")
	}
	return err
}
