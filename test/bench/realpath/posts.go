package main

import (
	"encoding/json"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
)

const postSize = 2048

// bodies is HTML with the spread of words that prose has, since what indexing a
// post for search costs depends on how many different words it holds.
var bodies = sync.OnceValue(func() []string {
	random := rand.New(rand.NewPCG(1, 2))
	syllables := strings.Fields("a an ar be con da de el en er fo ga hi in is ka la le li lo ma me mi na ne no or pa po ra re ri sa se so ta te ti to un ve wa")
	vocabulary := make([]string, 20_000)
	for i := range vocabulary {
		for range 1 + min(len(strconv.Itoa(i))-1, 1+random.IntN(3)) {
			vocabulary[i] += syllables[random.IntN(len(syllables))]
		}
	}
	pick := rand.NewZipf(random, 1.1, 2, uint64(len(vocabulary)-1))
	texts := make([]string, 1000)
	for i := range texts {
		text := []byte("<p>")
		for n := 1; len(text) < postSize-len("</p>"); n++ {
			if text = append(append(text, vocabulary[pick.Uint64()]...), ' '); n%60 == 0 {
				text = append(text, "</p><p>"...)
			}
		}
		texts[i] = string(text) + "</p>"
	}
	return texts
})

var postsMade atomic.Int64

// newPost returns the JSON of a published post with a title of its own.
func newPost() json.RawMessage {
	n := postsMade.Add(1)
	post := strconv.AppendInt(append(make([]byte, 0, postSize+200), `{"title":"Post number `...), n, 10)
	post = append(post, `","status":"published","tags":["news"],"content_html":"`...)
	return append(append(post, bodies()[int(n)%len(bodies())]...), `"}`...)
}

// newTitle returns a published post that has no text, for when only its event matters.
func newTitle() json.RawMessage {
	return append(strconv.AppendInt([]byte(`{"status":"published","title":"Post number `), postsMade.Add(1), 10), `"}`...)
}
