package entries

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
)

// BenchmarkPrepareAPost is the work of a create outside the database.
func BenchmarkPrepareAPost(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	var text strings.Builder
	for text.Len() < 2048 {
		text.WriteString(strconv.FormatUint(random.Uint64N(1<<30), 36) + " ")
	}
	call := callWith(posts, `{"title": "A post of ordinary size", "status": "published", "content_html": "<p>`+text.String()+`</p>"}`)
	c := &collection{place: posts, exists: true, locale: "en"}
	b.ReportAllocs()
	for b.Loop() {
		w, _ := newWrite(b.Context(), call, posts, call.GetBody())
		w.collection = c
		if err := (&Service{}).plan(b.Context(), w, noon); err != nil {
			b.Fatal(err)
		}
		w.changed = changedFields(w.base(noon), w.after)
		if err := w.authorize(); err != nil {
			b.Fatal(err)
		}
		w.after.row(nil)
		api.WithData(w.after.written(call, w.known))
	}
}
