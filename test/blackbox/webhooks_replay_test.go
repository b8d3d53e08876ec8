package blackbox_test

import (
	"bytes"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestEnablingWithReplaySendsWhatWasMissed(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe("*")
	s.Admin.Post(r.Path()+"/disable", nil).Want(200)
	s.PublishMany(10)
	skipped := s.AwaitDeliveries(r, api.DeliverySkipped, 10)
	s.Admin.Post(r.Path()+"/deliveries/"+skipped[0].ID+"/replay", nil).WantError(409, api.CodeConflict)
	s.Admin.Post(r.Path()+"/replay", harness.Object{"since": "2020-01-01"}).WantError(409, api.CodeConflict)
	if len(r.Received()) != 0 || s.Webhook(r).Missed != 10 || s.Admin.Get("/notifications").Int("total") != 0 {
		t.Errorf("the receiver had %v, and the webhook is %+v", r.Received(), s.Webhook(r))
	}

	enabled := s.Admin.Post(r.Path()+"/enable", harness.Object{"replay": true}).Want(200)
	s.AwaitDeliveries(r, api.DeliverySucceeded, 10)
	if enabled.Int("replayed") != 10 || enabled.Int("missed") != 0 || len(r.Events("")) != 10 {
		t.Errorf("%d events arrived, after %s", len(r.Events("")), enabled)
	}
}

func TestReplaySinceSendsOnlyWhatWasMissedSinceThen(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"retry_schedule": []int{}})
	r.Answer(500, 500, 200)
	s.Publish("Failed, too early")
	s.AwaitDeliveries(r, api.DeliveryFailed, 1)
	s.Publish("Failed")
	since := s.AwaitDeliveries(r, api.DeliveryFailed, 2)[0].CreatedAt
	s.Publish("Delivered")
	s.AwaitDeliveries(r, api.DeliverySucceeded, 1)
	s.Admin.Post(r.Path()+"/disable", nil).Want(200)
	s.Publish("Skipped")
	s.AwaitDeliveries(r, api.DeliverySkipped, 1)
	s.Admin.Post(r.Path()+"/enable", nil).Want(200)

	replayed := harness.Call(s.Admin, api.ReplayWebhook, api.ByID{ID: r.WebhookID}, api.ReplayInput{Since: since}).Replayed
	s.AwaitDeliveries(r, api.DeliverySucceeded, 3)
	if left := s.AwaitDeliveries(r, api.DeliveryFailed, 1)[0]; replayed != 2 || len(r.Received()) != 5 || !strings.Contains(left.Body, "too early") {
		t.Errorf("%d were replayed, %d requests came, and %s is left", replayed, len(r.Received()), left.Body)
	}
}

func TestAReplayHasTheSameBytesAndFreshRetries(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"retry_schedule": []int{1}})
	r.Answer(500, 200, 500, 200)
	post := s.Publish("As it was")
	delivery := s.AwaitDeliveries(r, api.DeliverySucceeded, 1)[0]
	s.Admin.Patch(r.Path(), harness.Object{"events": []string{"media.*"}}).Want(200)
	s.API.Patch("/posts/"+post, harness.Object{"title": "Changed"}).Want(200)

	if reply := s.Admin.Post(r.Path()+"/deliveries/"+delivery.ID+"/replay", nil).Want(200); reply.Text("status") != "pending" {
		t.Errorf("want it pending, but %s", reply)
	}
	attempts, got := s.AwaitDeliveries(r, api.DeliverySucceeded, 1)[0].Attempts, r.Received()
	if len(attempts) != 4 || len(got) != 4 || !bytes.Equal(got[0].Body, got[3].Body) {
		t.Errorf("the receiver had %v, logged as %+v", got, attempts)
	}
}

func TestADeletedMemberIsPurgedFromTheLogAndFromReplays(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe(api.EventSubscriberAdded)
	r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, d harness.Delivery) { _, _ = w.Write(d.Body) })
	s.API.Patch("/site-settings", harness.Object{"members_enabled": true}).Want(200)
	s.Anonymous.Post("/workspaces/"+s.Slug+"/signup", harness.Object{"email": "ann@example.com"})
	delivery, first := s.AwaitDeliveries(r, api.DeliverySucceeded, 1)[0], r.Received()[0]
	if first.Text("email") != "ann@example.com" || first.Text("unsubscribe_url") == "" {
		t.Fatalf("the receiver got %s", first.Body)
	}

	s.API.Delete("/members/" + first.Text("member_id")).Want(204)
	path := r.Path() + "/deliveries/" + delivery.ID
	harness.Eventually(t, "the log has neither the address nor the link", func() bool {
		text := string(s.Admin.Get(path).Want(200).Body)
		return !strings.Contains(text, "ann@") && !strings.Contains(text, "unsubscribe")
	})
	s.Admin.Post(path+"/replay", nil).Want(200)
	if again := r.Await(2)[1]; again.ID != first.ID || again.Text("email")+again.Text("unsubscribe_url") != "" || again.Verify(r.Secret) != nil {
		t.Errorf("the replay has %s", again.Body)
	}
}
