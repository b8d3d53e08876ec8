package harness

import (
	"fmt"
	"net/http"

	"github.com/quoin-cms/quoin/internal/testenv"
	"github.com/quoin-cms/quoin/pkg/api"
)

// Path returns the API path of the receiver's webhook.
func (r *Receiver) Path() string { return "/webhooks/" + r.WebhookID }

// Webhook reads a receiver's webhook.
func (s *Site) Webhook(r *Receiver) api.Webhook {
	s.tb.Helper()
	return Decode[api.Webhook](s.Admin.Get(r.Path()).Want(http.StatusOK))
}

// AwaitDeliveries waits until a receiver's log has exactly n deliveries of a
// status, and returns the newest 100.
func (s *Site) AwaitDeliveries(r *Receiver, status api.DeliveryStatus, n int) []api.Delivery {
	s.tb.Helper()
	var page api.List[api.Delivery]
	if !testenv.Await(func() bool {
		// A deployment that is recovering from a fault may answer 503.
		reply := s.Admin.Get(r.Path() + "/deliveries?per_page=100&status=" + string(status))
		if reply.Status == http.StatusServiceUnavailable {
			return false
		}
		page = Decode[api.List[api.Delivery]](reply.Want(http.StatusOK))
		return page.Total == n
	}) {
		s.tb.Fatalf("want %d %s deliveries, got %d; %s", n, status, page.Total, s.Admin.Get(r.Path()+"/deliveries"))
	}
	return page.Items
}

// PublishMany creates n published posts with bulk calls.
func (s *Site) PublishMany(n int) {
	s.tb.Helper()
	for done := 0; done < n; {
		var items []Object
		for ; done < n && len(items) < 100; done++ {
			items = append(items, Object{"title": fmt.Sprint("Post ", done), "status": "published"})
		}
		s.API.Post("/posts/bulk", Object{"items": items}).Want(http.StatusOK)
	}
}
