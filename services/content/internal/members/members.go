// Package members keeps a site's readers. A whole address leaves only in a webhook
// or a backup, and deleting a member purges it from every stored event.
package members

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/outbox"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/address"
	"github.com/quoin-cms/quoin/services/content/internal/records"
	"github.com/quoin-cms/quoin/services/content/internal/settings"
)

// Members is the members of every site.
type Members struct {
	db       *postgres.DB
	outbox   *outbox.Outbox
	settings *settings.Settings
}

// Register adds the operations on members, and answers the gateway's requests about unsubscribe links.
func Register(h *host.Host, store *host.Store, siteSettings *settings.Settings, maxBulkItems int) (*Members, error) {
	m := &Members{db: store.DB, outbox: store.Outbox, settings: siteSettings}
	operation.Handle(store.Mux, api.ListMembers, m.list)
	operation.Handle(store.Mux, api.GetMember, m.get)
	operation.Handle(store.Mux, api.CreateMember, m.create, checkInput)
	operation.Handle(store.Mux, api.BulkMembers,
		records.Bulk[api.MemberInput, api.Member]{DB: store.DB, MaxItems: maxBulkItems, Check: checkInput, Put: m.put}.Handle)
	operation.HandleRendered(store.Mux, api.UpdateMember, m.update)
	operation.Handle(store.Mux, api.DeleteMember, m.delete)
	operation.Handle(store.Mux, api.SignUp, m.signUp, func(_ *operation.Call, in api.ReaderSignUp, errs *api.FieldErrors) { checkEmail(in.Email, errs) })
	return m, records.Serve(h, m.unsubscribe)
}

// EraseSite deletes a site's members.
func (m *Members) EraseSite(ctx context.Context, siteID string) error {
	_, err := m.db.Exec(ctx, `DELETE FROM members WHERE site_id = $1`, siteID)
	return err
}

// member is a stored member. The Email of the part that the API shows is masked.
type member struct {
	api.Member
	siteID, address, linkKey string
}

func newMember(siteID, email string) member {
	email = strings.TrimSpace(email)
	return member{siteID: siteID, address: email, linkKey: rand.Text(), Member: api.Member{
		ID: ident.New("mem"), Email: address.Mask(email), Tier: api.TierFree, Status: api.MemberActive, Subscribed: true, Times: records.Born(nil),
	}}
}

const columns = `r.site_id, r.id, r.email, r.link_key, r.tier, r.status, r.subscribed, r.created_at, r.updated_at`

func scan(row pgx.CollectableRow) (r member, err error) {
	var created, updated time.Time
	err = row.Scan(&r.siteID, &r.ID, &r.address, &r.linkKey, &r.Tier, &r.Status, &r.Subscribed, &created, &updated)
	r.Email, r.Times = address.Mask(r.address), api.NewTimes(created, updated)
	return r, err
}

// insert reports false if the address or the id is a member's already.
func (m *Members) insert(ctx context.Context, r member) (inserted bool, err error) {
	tag, err := m.db.Exec(ctx, `
		INSERT INTO members (site_id, id, email, email_key, link_key, tier, status, subscribed, created_at, updated_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10) ON CONFLICT DO NOTHING`,
		r.siteID, r.ID, r.address, address.Key(r.address), r.linkKey, r.Tier, r.Status, r.Subscribed, r.CreatedAt, r.UpdatedAt)
	return tag.RowsAffected() == 1, err
}

func (m *Members) find(ctx context.Context, siteID, id, locking string) (member, error) {
	return records.One(ctx, m.db, "member", scan, `SELECT `+columns+` FROM members r WHERE site_id = $1 AND id = $2 `+locking, siteID, id)
}

// notice says how a change is announced.
type notice struct {
	publicURL string
	silent    bool
}

// add stores a new member, or locks and returns the one who has the address.
func (m *Members) add(ctx context.Context, r member, n notice) (stored member, added bool, err error) {
	for {
		if added, err = m.insert(ctx, r); err != nil || added && !r.Subscribed {
			return r, added, err
		} else if added {
			return r, true, m.outbox.Add(ctx, r.event(n))
		}
		stored, err = records.One(ctx, m.db, "member", scan,
			`SELECT `+columns+` FROM members r WHERE site_id = $1 AND email_key = $2 FOR UPDATE`, r.siteID, address.Key(r.address))
		if !records.IsNotFound(err) { // else that member was deleted in between
			return stored, false, err
		}
	}
}

// save writes what differs in a locked member, and announces a change of subscription.
func (m *Members) save(ctx context.Context, before member, after *member, n notice) error {
	if before == *after {
		return nil
	}
	after.Times = records.Touched(before.Times)
	_, err := m.db.Exec(ctx, `UPDATE members SET tier = $3, status = $4, subscribed = $5, updated_at = $6 WHERE site_id = $1 AND id = $2`,
		after.siteID, after.ID, after.Tier, after.Status, after.Subscribed, after.UpdatedAt)
	if err != nil || before.Subscribed == after.Subscribed {
		return err
	}
	return m.outbox.Add(ctx, after.event(n))
}

// event tells of the member's subscription as it now stands.
func (r member) event(n notice) *quoinv1.Event {
	name := api.EventSubscriberRemoved
	if r.Subscribed {
		name = api.EventSubscriberAdded
	}
	return &quoinv1.Event{Name: name, SiteId: r.siteID, Silent: n.silent, Payload: &quoinv1.Event_Subscriber{Subscriber: &quoinv1.SubscriberEvent{
		MemberId: r.ID, Email: r.address, Tier: string(r.Tier),
		UnsubscribeUrl: n.publicURL + api.BasePath + api.Unsubscribe.Path + "?token=" + r.token(),
	}}}
}

func request(action, id string, fields ...string) policy.Request {
	return policy.Request{Action: action, Resources: []string{"members:" + id}, Fields: fields}
}
