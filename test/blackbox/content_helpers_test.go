package blackbox_test

import (
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// addEntry creates an entry through a route such as /posts, and returns its id.
func addEntry(c *harness.Client, route string, fields harness.Object) string {
	return c.Post(route, fields).Want(http.StatusCreated).Text("id")
}

func entryPage(c *harness.Client, path string) api.CursorList[api.Entry] {
	return harness.Decode[api.CursorList[api.Entry]](c.Get(path).Want(http.StatusOK))
}

// wantListed checks the titles of a list that fits on one page, and its total.
func wantListed(t *testing.T, c *harness.Client, path string, want ...string) {
	t.Helper()
	page := entryPage(c, path)
	var got []string
	for _, e := range page.Items {
		got = append(got, e.Title)
	}
	if !slices.Equal(got, want) || page.Total != len(want) {
		t.Errorf("%s lists %q with the total %d, want %q", path, got, page.Total, want)
	}
}

// wantMembers checks members of a reply, each against its JSON text. An empty text means absent.
func wantMembers(t *testing.T, r *harness.Reply, want map[string]string) {
	t.Helper()
	for path, text := range want {
		got := ""
		if r.Has(path) {
			got = string(harness.Field[api.Deferred[api.None]](r, path))
		}
		if got != text {
			t.Errorf("%s is %q, want %q, as %s", path, got, text, r)
		}
	}
}

func feedPage(c *harness.Client, query string) api.EventPage {
	return harness.Decode[api.EventPage](c.Get("/events?" + query).Want(http.StatusOK))
}

// wantFeed checks the names of all the events that a caller sees.
func wantFeed(t *testing.T, c *harness.Client, want ...string) {
	t.Helper()
	var got []string
	for _, event := range feedPage(c, "limit=500").Items {
		got = append(got, event.Event.Event)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the feed has %q, want %q", got, want)
	}
}

// sendTogether makes n requests at once, and returns their replies by status.
func sendTogether(t *testing.T, c *harness.Client, n int, request func(i int) harness.Request) map[int][]*harness.Reply {
	t.Helper()
	var mu sync.Mutex
	var wg sync.WaitGroup
	replies := map[int][]*harness.Reply{}
	for i := range n {
		wg.Go(func() {
			r := request(i)
			r.Path = api.BasePath + r.Path
			reply, err := c.Send(r)
			if err != nil {
				t.Error(err)
				return
			}
			mu.Lock()
			defer mu.Unlock()
			replies[reply.Status] = append(replies[reply.Status], reply)
		})
	}
	wg.Wait()
	return replies
}

func contentGrant(effect, resource string, actions ...string) api.Grant {
	grant := api.Grant{Effect: effect, Resources: []string{"content:" + resource}}
	for _, action := range actions {
		grant.Actions = append(grant.Actions, "content."+action)
	}
	return grant
}
