package harness

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/internal/testenv"
)

// Receiver is a subscriber's server on loopback. It keeps every request, and
// answers 200 until told otherwise.
type Receiver struct {
	URL    string
	Server *httptest.Server
	// WebhookID and Secret are set by Site.Subscribe.
	WebhookID, Secret string

	tb      testing.TB
	closing chan struct{}

	mu       sync.Mutex
	received []Delivery
	answer   func(http.ResponseWriter, *http.Request, Delivery)
}

// NewReceiver starts a receiver that lasts as long as the test.
func NewReceiver(tb testing.TB) *Receiver { return newReceiver(tb, httptest.NewServer) }

// NewTLSReceiver starts one that speaks HTTPS, with the certificate Server.Certificate().
func NewTLSReceiver(tb testing.TB) *Receiver { return newReceiver(tb, httptest.NewTLSServer) }

func newReceiver(tb testing.TB, start func(http.Handler) *httptest.Server) *Receiver {
	r := &Receiver{tb: tb, closing: make(chan struct{})}
	r.Answer(http.StatusOK)
	r.Server = start(http.HandlerFunc(r.serve))
	r.URL = r.Server.URL + "/hook"
	tb.Cleanup(func() { close(r.closing); r.Server.Close() })
	return r
}

func (r *Receiver) serve(w http.ResponseWriter, request *http.Request) {
	body, err := io.ReadAll(request.Body)
	if err != nil {
		return // the sender died in mid-request
	}
	delivery := Delivery{At: time.Now(), Path: request.URL.RequestURI(), Header: request.Header, Body: body}
	if err := json.Unmarshal(body, &delivery); err != nil {
		r.tb.Errorf("a webhook's body is not JSON: %q", body)
	}
	r.mu.Lock()
	r.received = append(r.received, delivery)
	answer := r.answer
	r.mu.Unlock()
	answer(w, request, delivery)
}

// AnswerWith answers the requests from now on with fn, which may run concurrently.
func (r *Receiver) AnswerWith(fn func(http.ResponseWriter, *http.Request, Delivery)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = fn
}

// Answer gives the next requests these statuses in turn, and all later ones the last.
func (r *Receiver) Answer(statuses ...int) {
	var mu sync.Mutex
	r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, _ Delivery) {
		mu.Lock()
		defer mu.Unlock()
		w.WriteHeader(statuses[0])
		if len(statuses) > 1 {
			statuses = statuses[1:]
		}
	})
}

// Hang leaves the requests from now on unanswered until their sender gives up.
func (r *Receiver) Hang() {
	r.AnswerWith(func(_ http.ResponseWriter, request *http.Request, _ Delivery) {
		select {
		case <-request.Context().Done():
		case <-r.closing:
		}
	})
}

// Received returns every request so far, in order of arrival, repeats included.
func (r *Receiver) Received() []Delivery {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.received)
}

// Events returns the first request for each distinct event of a name, or of any name if it is empty.
func (r *Receiver) Events(name string) []Delivery {
	seen := map[string]bool{}
	return slices.DeleteFunc(r.Received(), func(d Delivery) bool {
		repeat := seen[d.ID]
		seen[d.ID] = true
		return repeat || (name != "" && d.Event != name)
	})
}

// Await waits until there have been n requests, and returns Received.
func (r *Receiver) Await(n int) []Delivery {
	r.tb.Helper()
	return r.await("requests", n, r.Received)
}

// AwaitEvents waits until there have been n distinct events of a name, and returns Events.
func (r *Receiver) AwaitEvents(name string, n int) []Delivery {
	r.tb.Helper()
	return r.await(name+" events", n, func() []Delivery { return r.Events(name) })
}

// AwaitEvent waits for the first event of a name.
func (r *Receiver) AwaitEvent(name string) Delivery {
	r.tb.Helper()
	return r.AwaitEvents(name, 1)[0]
}

func (r *Receiver) await(what string, n int, list func() []Delivery) []Delivery {
	r.tb.Helper()
	if !testenv.Await(func() bool { return len(list()) >= n }) {
		r.tb.Fatalf("want %d %s, got %d; the receiver had %.1000s", n, what, len(list()), fmt.Sprint(r.Received()))
	}
	return list()
}
