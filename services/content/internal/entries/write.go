package entries

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
	"github.com/quoin-cms/quoin/services/content/internal/slug"
)

// write is one create or update on its way to the database. Single calls, the
// items of a bulk call and restored revisions are all planned and judged as one.
type write struct {
	call   *operation.Call
	place  place
	input  api.EntryInput
	faults api.FieldErrors // found while decoding
	// ref names the entry to update. Without one the write creates, unless it is
	// an upsert whose external id is known.
	ref    api.EntryRef
	upsert bool
	// restore, if set, supplies the input once the entry is locked.
	restore     func(ctx context.Context, w *write) error
	silent      bool
	traceparent string

	outcome
}

// outcome is what one attempt made of a write.
type outcome struct {
	collection    *collection
	before, after *entry
	changed       []string
	madeSlug      bool
	// refusal concerns this write alone; the others of its transaction go ahead.
	refusal *api.Error
}

// refuse keeps err as the write's refusal if it is one, and else returns it.
func (w *write) refuse(err error) error {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		w.refusal = refusal
		return nil
	}
	return err
}

// attempt says how one try at a set of writes behaves.
type attempt struct {
	// impatient gives up on a lock quickly, so that one site cannot stall others.
	impatient bool
	// crowded has lost races for slugs, and picks ones that nobody else will.
	crowded bool
}

// transact runs fn in a transaction, and again while it loses a race: for a slug
// or external id, which the next try will find taken, or in a deadlock.
func (s *Service) transact(ctx context.Context, fn func(ctx context.Context, crowded bool) error) error {
	const mostTries = 20
	for try := 0; ; try++ {
		err := s.db.Tx(ctx, func(ctx context.Context) error { return fn(ctx, try > 1) })
		if !lostRace(err) {
			return err
		}
		if try == mostTries {
			return api.Errorf(api.CodeConflict, "Other calls keep writing the same entries. Send the request again.")
		}
	}
}

var errOvertaken = errors.New("another call has just created the entry of an upsert")

func lostRace(err error) bool {
	const deadlock = "40P01"
	return errors.Is(err, errOvertaken) || postgres.Violates(err, "entries_slug") || postgres.Violates(err, "entries_external_id") || sqlState(err) == deadlock
}

func sqlState(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Code
	}
	return ""
}

// commit carries out rounds of writes in one transaction. No two writes of a
// round may concern the same entry.
func (s *Service) commit(ctx context.Context, impatient bool, rounds ...[]*write) error {
	return s.transact(ctx, func(ctx context.Context, crowded bool) error {
		for _, writes := range rounds {
			if err := s.apply(ctx, attempt{impatient, crowded}, writes); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Service) apply(ctx context.Context, try attempt, writes []*write) error {
	if err := s.load(ctx, try, writes); err != nil {
		return err
	}
	now := clock()
	for _, w := range writes {
		if err := w.refuse(s.plan(ctx, w, now)); err != nil {
			return err
		}
	}
	writes = slices.DeleteFunc(slices.Clone(writes), func(w *write) bool { return w.refusal != nil })
	names := newNames(s.db, try.crowded)
	if err := names.lookUpFor(ctx, writes); err != nil {
		return err
	}
	if slices.ContainsFunc(writes, names.overtaken) {
		return errOvertaken
	}
	var changes []change
	for _, w := range writes {
		if err := w.refuse(s.judge(ctx, w, names, now)); err != nil {
			return err
		}
		if w.refusal == nil && w.after != w.before {
			changes = append(changes, change{w.before, w.after, w.collection, w.silent, w.traceparent})
		}
	}
	return s.save(ctx, changes...)
}

// The queries of a write are planned once for each connection. They take their
// arrays through a subquery, since PostgreSQL plans afresh for each length that it
// can see. They also run after this statement, since a plan made while the table
// was small would go on scanning all of it as an import made it large.
const preferIndexesSQL = `SELECT set_config('enable_seqscan', 'off', true)`

// load holds the writes' sites, so that no schema can change under them, reads
// their collections, and locks the entries that upserts name.
func (s *Service) load(ctx context.Context, try attempt, writes []*write) error {
	var collections []*collection
	var siteIDs, externalIDs []string
	for _, w := range writes {
		at := slices.IndexFunc(collections, func(c *collection) bool { return c.place == w.place })
		if at < 0 {
			at, collections, siteIDs = len(collections), append(collections, &collection{place: w.place}), append(siteIDs, w.place.siteID)
		}
		w.outcome = outcome{collection: collections[at]}
		if w.upsert && w.input.ExternalID.Value != "" {
			externalIDs = append(externalIDs, w.input.ExternalID.Value)
		}
	}
	var batch pgx.Batch
	if try.impatient {
		batch.Queue(`SET LOCAL lock_timeout = '50ms'`)
	}
	batch.Queue(preferIndexesSQL)
	batch.Queue(`SELECT hold_site(site_id) FROM unnest((SELECT $1::text[])) AS site_id`, siteIDs)
	queueCollections(&batch, collections, withoutStamp)
	if len(externalIDs) > 0 {
		// Upserts come from a bulk call, so they share one collection. Locking in
		// order keeps two such calls from deadlocking.
		slices.Sort(externalIDs)
		batch.Queue(`
			SELECT e.* FROM unnest($3::text[]) AS wanted, LATERAL (
				SELECT `+allColumns+` FROM entries
				WHERE site_id = $1 AND collection = $2 AND external_id = wanted AND deleted_at IS NULL FOR NO KEY UPDATE) e`,
			collections[0].siteID, collections[0].name, externalIDs,
		).Query(func(rows pgx.Rows) error {
			known, err := pgx.CollectRows(rows, scanEntry)
			for _, w := range writes {
				if at := slices.IndexFunc(known, func(e *entry) bool { return *e.ExternalID == w.input.ExternalID.Value }); at >= 0 {
					w.before = known[at]
				}
			}
			return err
		})
	}
	if err := s.db.Batch(ctx, &batch); err != nil {
		return fmt.Errorf("prepare writes: %w", err)
	}
	return nil
}

// plan works out the entry that a write asks for.
func (s *Service) plan(ctx context.Context, w *write, now time.Time) (err error) {
	if !w.collection.exists {
		return schema.Missing(w.place.name)
	}
	if w.ref.ID != "" {
		if w.before, err = s.lock(ctx, w.place, w.ref); err != nil {
			return err
		}
	}
	if w.restore != nil {
		if err := w.restore(ctx, w); err != nil {
			return err
		}
	}
	base := w.base(now)
	var errs api.FieldErrors
	errs.Merge(w.faults)
	if w.after = base.edited(&w.input, w.collection, now, &errs); w.before == nil {
		w.after.ID = ident.New(slug.IDPrefix)
	}
	if w.madeSlug = w.after.Slug == ""; w.madeSlug {
		w.after.Slug = slug.Make(w.after.slugSource(w.collection.fields))
	}
	if err := s.resolveOriginal(ctx, base, w.after, &errs); err != nil {
		return err
	}
	if err := s.checkLinks(ctx, w.collection, base, w.after, &errs); err != nil {
		return err
	}
	return errs.Err()
}

// base returns what the input applies to: the stored entry, or a blank one.
func (w *write) base(now time.Time) *entry {
	if w.before != nil {
		return w.before
	}
	return &entry{
		SiteID: w.place.siteID, Collection: w.place.name, CreatedBy: w.call.CallerID(), CreatedAt: now,
		Status: api.EntryDraft, Locale: w.collection.locale, Tags: []string{}, Categories: []string{},
	}
}

// judge settles a planned write. Rights come before preconditions and conflicts,
// which would tell a caller about entries that it has no business with.
func (s *Service) judge(ctx context.Context, w *write, names *names, now time.Time) error {
	if w.madeSlug {
		if err := names.freeSlug(ctx, w.after); err != nil {
			return err
		}
	}
	w.changed = changedFields(w.base(now), w.after)
	if err := w.authorize(); err != nil {
		return err
	}
	if w.ref.ID != "" {
		if err := w.call.CheckIfMatch(w.before.etag()); err != nil {
			return err
		}
	}
	if len(w.changed) == 0 {
		w.after = w.before
		return nil
	}
	if err := names.take(ctx, w.before, w.after); err != nil {
		return err
	}
	w.after.stamp(w.call, now)
	return nil
}
