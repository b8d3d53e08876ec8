package entries

import (
	"context"
	"encoding/json"
	"flag"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/internal/testenv"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/pkg/outbox"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	testenv.Main(m)
}

// rig is the service on a database of its own, for what the API cannot arrange:
// a transaction held open, or a time that has not come.
type rig struct {
	*testing.T
	*Service
}

var posts = place{"site", api.CollectionPosts}

func newRig(t *testing.T) rig {
	t.Helper()
	t.Parallel()
	db := testenv.DB(t, outbox.Migrations, postgres.Migrations{Name: "content", Files: os.DirFS("../..")})
	r := rig{t, newService(db, db, outbox.New(db, testenv.Bus(t, testenv.NATS(t), api.Content), testenv.Log(t)), 100)}
	tasks := lifecycle.NewGroup()
	tasks.Go("creates", r.creates.Run)
	tasks.Go("lists", r.stamps.Run)
	t.Cleanup(func() { r.must(nil, tasks.Stop()) })
	return r
}

func (r rig) must(body []byte, err error) []byte {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
	return body
}

func callWith(at place, body string) *operation.Call {
	access := policy.Access{Permission: api.PermissionAdmin, Grants: policy.LevelGrants(api.PermissionAdmin)}
	return &operation.Call{Call: &quoinv1.Call{Site: &quoinv1.Site{Id: at.siteID}, Body: []byte(body)}, Policy: policy.Compile(access)}
}

func (r rig) add(ctx context.Context, at place, body string) ([]byte, error) {
	return r.create(ctx, callWith(at, body), at, api.None{})
}

func (r rig) page(q api.EntryQuery) (list api.CursorList[api.Entry]) {
	r.Helper()
	r.must(nil, json.Unmarshal(r.must(r.list(r.Context(), callWith(posts, ""), posts, q)), &list))
	return list
}

func (r rig) count(from string) (n int) {
	r.Helper()
	r.must(nil, r.db.QueryRow(r.Context(), `SELECT count(*) FROM `+from).Scan(&n))
	return n
}

func TestAChangeThatCommitsDuringAWalkDoesNotMoveItsEntry(t *testing.T) {
	r := newRig(t)
	for _, title := range []string{"b", "c", "d"} {
		r.must(r.add(t.Context(), posts, `{"title": "`+title+`"}`))
	}
	q := api.EntryQuery{Sort: "title", CursorPaging: api.CursorPaging{Paging: api.Paging{PerPage: 2}}}
	r.must(nil, r.db.Tx(t.Context(), func(ctx context.Context) error {
		r.must(r.update(ctx, callWith(posts, `{"title": "a"}`), posts, api.EntryRef{ID: "d"}))
		r.must(r.add(t.Context(), place{"other", "posts"}, `{"title": "A later transaction ends first"}`))
		q.Cursor = *r.page(q).NextCursor
		return nil
	}))
	if rest := r.page(q).Items; len(rest) != 1 || rest[0].Slug != "d" || rest[0].Title != "a" {
		t.Errorf("the second page is %+v", rest)
	}
}

func TestAnUpsertUpdatesAnEntryThatIsCreatedWhileItRuns(t *testing.T) {
	r := newRig(t)
	call := callWith(posts, `{"title": "Second", "external_id": "one"}`)
	w, _ := newWrite(t.Context(), call, posts, call.GetBody())
	// This hook runs between the search for the external id and the check that it is free.
	w.upsert, w.restore = true, func(context.Context, *write) error {
		if r.count(`entries`) == 0 {
			r.must(r.add(t.Context(), posts, `{"title": "First", "external_id": "one"}`))
		}
		return nil
	}
	r.must(r.commitAlone(t.Context(), w))
	if all := r.page(api.EntryQuery{}).Items; len(all) != 1 || all[0].Title != "Second" || all[0].Version != 2 {
		t.Errorf("the entries are %+v", all)
	}
}

func TestWritersNeverWaitOnACounterAndTotalsStayExact(t *testing.T) {
	r := newRig(t)
	r.must(r.add(t.Context(), posts, `{"title": "Starts the counter"}`))
	r.must(nil, r.db.Tx(t.Context(), func(ctx context.Context) error {
		r.must(r.add(ctx, posts, `{"title": "Holds the counter"}`))
		r.must(r.add(t.Context(), posts, `{"title": "Passes by"}`))
		if total := r.page(api.EntryQuery{}).Total; total != 2 {
			t.Errorf("before the commit, the total is %d", total)
		}
		return nil
	}))
	if total := r.page(api.EntryQuery{}).Total; total != 3 {
		t.Errorf("the total is %d", total)
	}
}

func TestALockedSiteHoldsUpOnlyItsOwnCreatesAndAnErasureRefusesThem(t *testing.T) {
	r := newRig(t)
	late := make(chan error, 1)
	r.must(nil, r.db.Tx(t.Context(), func(ctx context.Context) error {
		eraser := sites.NewEraser(r.db, func(ctx context.Context, siteID string) error { return Erase(ctx, r.db, siteID) })
		r.must(nil, eraser.Handle(ctx, []*quoinv1.Event{{SiteId: posts.siteID, Payload: &quoinv1.Event_SiteDeleted{SiteDeleted: &quoinv1.SiteDeletedEvent{}}}}))
		go func() {
			_, err := r.add(t.Context(), posts, `{"title": "Late"}`)
			late <- err
		}()
		testenv.Eventually(t, "the create waits", func() bool {
			return r.count(`pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`) > 0
		})
		r.must(r.add(t.Context(), place{"other", "posts"}, `{"title": "Prompt"}`))
		return nil
	}))
	if err := <-late; !postgres.Violates(err, "site_not_erased") || r.count(`entries`) != 1 {
		t.Errorf("the late create got %v", err)
	}
}

func TestTheTrashIsEmptiedAfterThirtyDaysAndNeverPublished(t *testing.T) {
	r := newRig(t)
	for _, title := range []string{"kept", "deleted"} {
		r.must(r.add(t.Context(), posts, `{"title": "`+title+`", "status": "scheduled", "published_at": "2999-01-01"}`))
	}
	r.must(r.delete(t.Context(), callWith(posts, ""), posts, api.EntryRef{ID: "deleted"}))
	for range 2 {
		_, err := r.publishDue(t.Context(), time.Date(2999, 1, 1, 0, 0, 0, 0, time.UTC))
		r.must(nil, err)
	}
	events, err := r.outbox.Read(t.Context(), posts.siteID, 0, 10)
	if r.must(nil, err); len(events) != 2 || events[1].GetName() != api.EventPostPublished || events[1].GetEntry().GetSlug() != "kept" {
		t.Errorf("the events are %v", events)
	}
	var left []int
	for _, days := range []int{29, 30} {
		_, err := r.emptyTrash(t.Context(), time.Now().UTC().AddDate(0, 0, days))
		r.must(nil, err)
		left = append(left, r.count(`entries`), r.count(`revisions`))
	}
	if want := []int{2, 2, 1, 1}; !slices.Equal(left, want) {
		t.Errorf("entries and revisions left: %v, want %v", left, want)
	}
}

// A connection keeps the plan that it made while the table was new and had no
// statistics. One that reads a whole collection for each name would slow an import to a crawl.
func TestNamesAreLookedUpByTheirOwnIndexesEvenWithoutStatistics(t *testing.T) {
	r := newRig(t)
	for kind, index := range map[nameKind]string{bySlug: "entries_slug", byExternalID: "entries_external_id", byOriginal: "entries_translation"} {
		one := []string{"x"}
		plan, err := postgres.Collect(t.Context(), r.db, pgx.RowTo[string], `EXPLAIN `+holderSQL[kind], one, one, one, one)
		if r.must(nil, err); !strings.Contains(strings.Join(plan, "\n"), index) {
			t.Errorf("want %s in\n%s", index, strings.Join(plan, "\n"))
		}
	}
}
