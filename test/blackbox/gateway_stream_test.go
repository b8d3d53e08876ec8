package blackbox_test

import (
	"bufio"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

type serverEvent struct{ id, name, data string }

// openFeed returns a function that gives the stream's next event, or none at its end.
func openFeed(t *testing.T, c *harness.Client) func() serverEvent {
	t.Helper()
	response := c.WithHeader("Accept", "text/event-stream").Stream(harness.Request{Path: api.BasePath + "/events"}) //nolint:bodyclose // when the test ends
	if response.StatusCode != http.StatusOK || response.Header.Get("Content-Type") != "text/event-stream" {
		t.Fatalf("%s, %v", response.Status, response.Header)
	}
	lines := bufio.NewScanner(response.Body)
	return func() (event serverEvent) {
		for lines.Scan() {
			switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
			case "id":
				event.id = value
			case "event":
				event.name = value
			case "data":
				event.data = value
				return event
			}
		}
		return serverEvent{}
	}
}

func TestTheLiveFeedCarriesNewEventsResumesAndEndsWhenItsKeyIsRevoked(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	reader := s.WithScopes("events:read", "posts:read")
	before := s.Publish("Before")

	next := openFeed(t, reader)
	first := next()
	during := s.Publish("Line one\n\ndata: forged")
	second := next()
	if first.name != api.EventPostPublished || !strings.Contains(first.data, before) || !strings.Contains(second.data, during) {
		t.Fatalf("got %+v, then %+v", first, second)
	}
	if resumed := openFeed(t, reader.WithHeader("Last-Event-ID", first.id))(); resumed != second {
		t.Errorf("resumed with %+v, want %+v", resumed, second)
	}

	s.Admin.Post("/api-keys/"+reader.KeyID+"/revoke", nil).Want(http.StatusOK)
	s.Publish("After")
	if last, end := next(), next(); last.name != "error" || !strings.Contains(last.data, api.ReasonRevoked) || end != (serverEvent{}) {
		t.Errorf("after the revocation came %+v, then %+v", last, end)
	}
}

func TestALiveFeedFromABadPositionIsAnOrdinaryError(t *testing.T) {
	t.Parallel()
	harness.NewSite(t).API.WithHeader("Accept", "text/event-stream").Get("/events?after=nowhere").WantInvalid("after")
}
