package search_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/quoin-cms/quoin/services/content/internal/search"
)

var scope = search.In("site", "posts")

func finds(doc *search.Document, q string) bool {
	indexed, unindexed := doc.Terms(scope)
	terms := slices.Concat(indexed, unindexed)
	return !slices.ContainsFunc(scope.Query(q), func(term int64) bool { return !slices.Contains(terms, term) })
}

func TestAQueryMatchesWholeWordsAndAnyRunOfAnUnspacedScript(t *testing.T) {
	var doc search.Document
	doc.HTML(`<h1>Große</h1><p>hy&shy;phen ΟΔΌΣ e-mail</p><style>p { color: red }</style><p>コーヒーを飲む。서울에서 กินข้าว</p>`)
	for q, want := range map[string]bool{
		"GROSSE": true, "hyphen": true, "οδος": true, "mail": true, "ＭＡＩＬ": true, "コーヒー": true, "飲": true, "서울": true, "ข้าว": true,
		"gro": false, "red": false, "h1": false, "コピー": false, "む서": false,
	} {
		if finds(&doc, q) != want {
			t.Errorf("finding %q is %t", q, !want)
		}
	}
}

func TestAQueryWithoutWordsHasNoTerms(t *testing.T) {
	if terms := scope.Query(" ?! "); len(terms) != 0 {
		t.Errorf("got %d", terms)
	}
}

// Terms are stored, so these numbers must be the same in every release.
func TestTermsAreStableAndBelongToOneCollection(t *testing.T) {
	if got, want := append(scope.Query("word"), scope.Tag("word"), scope.Unindexed()), []int64{5725650032697562790, 5889538936941534334, -7154930921857246342, -4716424422436841415}; !slices.Equal(got, want) {
		t.Errorf("got %d, want %d", got, want)
	}
	for _, other := range []search.Scope{search.In("other", "posts"), search.In("site", "pages"), search.In("sitep", "osts")} {
		if slices.Equal(other.Query("word"), scope.Query("word")) {
			t.Errorf("%d has the same query", other)
		}
	}
}

func TestATextOfVeryManyWordsAddsOnlyItsTagsToTheIndex(t *testing.T) {
	doc := search.Document{Tags: []string{"Long"}}
	for i := range 20_000 {
		doc.Text("w" + strconv.Itoa(i))
	}
	if indexed, _ := doc.Terms(scope); !slices.Equal(indexed, []int64{scope.Unindexed(), scope.Tag("long")}) || !finds(&doc, "w0 w19999") {
		t.Errorf("%d terms are indexed", len(indexed))
	}
}

func FuzzATextIsFoundByEachOfItsParts(f *testing.F) {
	f.Add("Ünïcode 東京都に住む ｶﾞ \u0301x 🎉🎉")
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) {
			return // refused as input
		}
		var doc search.Document
		doc.Text(text)
		for part := range strings.SplitSeq(text, " ") {
			if !finds(&doc, part) {
				t.Errorf("%q is not found by %q", text, part)
			}
		}
	})
}
