package entries

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
)

// The writes bypass the service, as those of another copy do.
func TestAKeptPageIsServedUntilAnyWriteToItsCollection(t *testing.T) {
	r := newRig(t)
	ctx := t.Context()
	r.must(r.add(ctx, posts, `{"title": "first", "status": "published"}`))
	query := api.EntryQuery{}
	list := func() []byte { return r.must(r.list(ctx, callWith(posts, ""), posts, query)) }

	before := list()
	r.must(r.add(ctx, place{"other", api.CollectionPosts}, `{"title": "elsewhere"}`))
	r.must(r.add(ctx, place{"site", api.CollectionPages}, `{"title": "a page"}`))
	if again := list(); &again[0] != &before[0] {
		t.Error("the page was read again, though its collection had not changed")
	}
	for _, step := range []struct{ sql, want string }{
		{`UPDATE entries SET title = 'second'`, `"second"`},
		{`UPDATE entries SET title = 'first'`, `"first"`},
		{`UPDATE entries SET status = 'draft'`, `"draft"`},
		{`UPDATE entries SET deleted_at = now()`, `"total":0`},
		{`UPDATE entries SET deleted_at = NULL`, `"total":1`},
		{`DELETE FROM entries`, `"total":0`},
	} {
		_, err := r.db.Exec(ctx, step.sql)
		if r.must(nil, err); !bytes.Contains(list(), []byte(step.want)) {
			t.Errorf("after %s the page is %s", step.sql, list())
		}
	}
}

func TestAPageReadBeforeAWriteCommitsIsNotServedAfterIt(t *testing.T) {
	r := newRig(t)
	query := api.EntryQuery{}
	r.must(nil, r.db.Tx(t.Context(), func(ctx context.Context) error {
		r.must(r.add(ctx, posts, `{"title": "late"}`))
		r.must(r.add(t.Context(), posts, `{"title": "prompt"}`))
		if total := r.page(query).Total; total != 1 {
			t.Errorf("before the commit the total is %d", total)
		}
		return nil
	}))
	if list := r.page(query); list.Total != 2 || len(list.Items) != 2 {
		t.Errorf("after the commit the page is %+v", list)
	}
}

func TestCallsThatMissAPageAtOnceShareOneReadAndAFailureIsNotKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		kept, release, failure := newKeptPages(1<<20), make(chan error), errors.New("no database")
		for _, outcome := range []error{failure, nil} {
			for range 3 {
				go func() {
					page, err := kept.get(t.Context(), pageKey{}, 1, func() ([]byte, error) { return []byte("page"), <-release })
					if !errors.Is(err, outcome) || err == nil && string(page.body) != "page" {
						t.Errorf("got %+v and %v, want %v", page, err, outcome)
					}
				}()
			}
			synctest.Wait()
			release <- outcome // a second read would wait for ever, which fails the test
			synctest.Wait()
		}
	})
}

func TestACallerThatRunsOutOfTimeLeavesThePageToThoseWhoWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		kept := newKeptPages(1 << 20)
		hurried, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		go func() {
			_, _ = kept.get(hurried, pageKey{}, 1, func() ([]byte, error) { <-hurried.Done(); return nil, hurried.Err() })
		}()
		synctest.Wait()
		page, err := kept.get(t.Context(), pageKey{}, 1, func() ([]byte, error) { return []byte("page"), nil })
		if err != nil || string(page.body) != "page" {
			t.Errorf("got %+v and %v", page, err)
		}
	})
}

func TestAPageIsNotKeptUnderTheStampThatAnErasureBringsBack(t *testing.T) {
	kept := newKeptPages(1 << 20)
	for _, want := range []string{"with the first entry, which committed meanwhile", "erased"} {
		page, err := kept.get(t.Context(), pageKey{}, unwritten, func() ([]byte, error) { return []byte(want), nil })
		if err != nil || string(page.body) != want {
			t.Errorf("got %+v and %v, want %q", page, err, want)
		}
	}
}

func TestKeptPagesStayWithinTheirBound(t *testing.T) {
	const most = 1 << 20
	kept := newKeptPages(most)
	for i := range 2000 {
		if _, err := kept.get(t.Context(), pageKey{offset: i % 300}, int64(1+i/500), func() ([]byte, error) { return make([]byte, i*50), nil }); err != nil {
			t.Fatal(err)
		}
		held := 0
		for _, page := range kept.pages {
			held += cap(page.body)
		}
		if held > kept.bytes || kept.bytes > most || i == 200 && len(kept.pages) < 100 {
			t.Fatalf("%d pages hold %d bytes, counted as %d", len(kept.pages), held, kept.bytes)
		}
	}
}
