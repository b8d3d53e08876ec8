package blackbox_test

import (
	"bytes"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestADeliveryIsSignedAndLogged(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.Publish("From before the webhook")
	r, media := s.Subscribe("post.*"), s.Subscribe("media.*")
	r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, _ harness.Delivery) { _, _ = io.WriteString(w, "thanks") })
	id := s.Publish("Fish & <chips> 写真")

	logged, got := s.AwaitDeliveries(r, api.DeliverySucceeded, 1)[0], r.Received()[0]
	if err := got.Verify(r.Secret); err != nil {
		t.Error(err)
	}
	if err := harness.ValidateEvent(api.EventPostPublished, got.Body); err != nil {
		t.Error(err)
	}
	if got.Text("post_id") != id || got.Text("title") != "Fish & <chips> 写真" || got.Text("tenant_id") != s.ID ||
		got.Header.Get("Webhook-Id") != got.ID || got.Header.Get("Content-Type") != "application/json" {
		t.Errorf("got %v with %s", got.Header, got.Body)
	}
	logged = harness.Call(s.Admin, api.GetDelivery, api.ByDelivery{ID: r.WebhookID, DeliveryID: logged.ID}, api.None{})
	if a := logged.Attempts[0]; logged.Body != string(got.Body) || logged.EventID != got.ID || logged.Event != got.Event || *a.StatusCode != 200 || a.ResponseBody != "thanks" || a.Error != nil {
		t.Errorf("logged %+v", logged)
	}
	if s.Admin.Get(r.Path()+"/deliveries").Int("total") != 1 || s.Admin.Get(media.Path()+"/deliveries").Int("total") != 0 {
		t.Error("a webhook got an event from before it was made, or one that it did not ask for")
	}
}

func TestAFailingReceiverSeesFourAttempts(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe("*")
	r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, _ harness.Delivery) {
		w.Header().Set("Retry-After", "3600") // which the default schedule does not honour
		w.WriteHeader(http.StatusServiceUnavailable)
	})
	s.Publish("Never taken")
	logged, got := s.AwaitDeliveries(r, api.DeliveryFailed, 1)[0], r.Received()
	if len(got) != 4 || len(logged.Attempts) != 4 || !strings.Contains(*logged.Attempts[3].Error, "503") {
		t.Fatalf("%d attempts, logged as %+v", len(got), logged.Attempts)
	}
	for i, wait := range []time.Duration{time.Second, 2 * time.Second, 4 * time.Second} {
		before, after := got[i], got[i+1]
		// The slack is for a loaded machine.
		if gap := after.At.Sub(before.At); gap < wait || gap > wait+5*time.Second {
			t.Errorf("retry %d came after %s, want about %s", i+1, gap, wait)
		}
		if !bytes.Equal(before.Body, after.Body) || after.Verify(r.Secret) != nil || before.Header.Get("X-VeloCMS-Timestamp") == after.Header.Get("X-VeloCMS-Timestamp") {
			t.Errorf("retry %d is not the same body signed afresh", i+1)
		}
	}
	if hook := s.Webhook(r); hook.ConsecutiveFailures != 1 || hook.Status != api.WebhookActive {
		t.Errorf("the webhook is %+v", hook)
	}
}

func TestTheFifthFailureInARowDisablesAWebhook(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"retry_schedule": []int{}})
	watcher := s.Subscribe(api.EventWebhookDisabled)
	r.Answer(500, 500, 500, 500, 200, 500)
	finished := map[api.DeliveryStatus]int{}
	for _, count := range []int{1, 2, 3, 4, 0, 1, 2, 3, 4, 5} {
		status := api.DeliveryFailed
		if count == 0 {
			status = api.DeliverySucceeded
		}
		s.Publish("One more")
		finished[status]++
		s.AwaitDeliveries(r, status, finished[status])
		if hook := s.Webhook(r); hook.ConsecutiveFailures != count || (hook.Status == api.WebhookDisabled) != (count == 5) {
			t.Fatalf("want %d failures in a row, but the webhook is %+v", count, hook)
		}
	}

	hook, told := s.Webhook(r), watcher.AwaitEvent(api.EventWebhookDisabled)
	if told.Text("webhook_id") != r.WebhookID || told.Text("reason") != *hook.DisabledReason || hook.Missed != 9 || sumOf(hook.Recent.Failed) != 9 || sumOf(hook.Recent.Succeeded) != 1 {
		t.Errorf("the webhook is %+v, and the other was told %s", hook, told.Body)
	}
	if stats := harness.Call(s.Admin, api.GetDeliveryStats, api.DeliveryStatsParams{}, api.None{}); len(stats.Items) != 24 || stats.Items[22].Failed+stats.Items[23].Failed != 9 {
		t.Errorf("the statistics are %+v", stats)
	}
	if list := s.Admin.Get("/notifications").Want(200); list.Int("total") != 1 || list.Text("items.0.webhook_id") != r.WebhookID {
		t.Errorf("want one notification, but %s", list)
	}
	enabled := s.Admin.Post(r.Path()+"/enable", nil).Want(200)
	if enabled.Text("status") != "active" || enabled.Int("consecutive_failures") != 0 || enabled.Int("replayed") != 0 || s.Admin.Get("/notifications").Int("total") != 0 {
		t.Errorf("want a clean record and no notification, but %s", enabled)
	}
}

func sumOf(counts []int) (sum int) {
	for _, n := range counts {
		sum += n
	}
	return sum
}

func TestA410DisablesAWebhookAtOnce(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe("*")
	r.Answer(http.StatusGone)
	s.Publish("Unwanted")
	s.AwaitDeliveries(r, api.DeliveryFailed, 1)
	if hook := s.Webhook(r); hook.Status != api.WebhookDisabled || !strings.Contains(*hook.DisabledReason, "410") || len(r.Received()) != 1 {
		t.Errorf("after %d attempts the webhook is %+v", len(r.Received()), hook)
	}
	s.Admin.Delete("/notifications/" + s.Admin.Get("/notifications").Text("items.0.id")).Want(204)
	if s.Admin.Get("/notifications").Int("total") != 0 || s.Webhook(r).Status != api.WebhookDisabled {
		t.Error("dismissing should remove the notification and nothing else")
	}
}

func TestAnOwnScheduleHonoursRetryAfter(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"retry_schedule": []int{1, 86400}})
	r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, _ harness.Delivery) {
		w.Header().Set("Retry-After", "3")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	s.Publish("Not now")
	if got := r.Await(2); got[1].At.Sub(got[0].At) < 3*time.Second {
		t.Errorf("the retry came after %s", got[1].At.Sub(got[0].At))
	}
	var waiting api.Delivery
	harness.Eventually(t, "both attempts are logged", func() bool {
		waiting = s.AwaitDeliveries(r, api.DeliveryPending, 1)[0]
		return len(waiting.Attempts) == 2
	})
	if wait := time.Until(waiting.NextAttemptAt.Time); wait < 23*time.Hour || wait > 24*time.Hour {
		t.Errorf("the next attempt is in %s, want a day", wait)
	}

	r.Answer(http.StatusOK)
	s.Admin.Post(r.Path()+"/deliveries/"+waiting.ID+"/replay", nil).Want(200)
	s.AwaitDeliveries(r, api.DeliverySucceeded, 1)
}

func TestATestPingIsSentOnceAndNeverCounts(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe(api.EventPostDeleted)
	ping := func() api.WebhookTest {
		return harness.Call(s.Admin, api.TestWebhook, api.ByID{ID: r.WebhookID}, api.None{})
	}
	if result, got := ping(), r.Await(1)[0]; !result.Success || result.EventID != got.ID || got.Event != api.EventTestPing || got.Verify(r.Secret) != nil {
		t.Errorf("the test gave %+v, and the receiver got %s", result, got.Body)
	}
	r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, _ harness.Delivery) {
		http.Error(w, "no more", http.StatusGone)
	})
	for range 5 {
		if result := ping(); result.Success || *result.StatusCode != 410 || result.ResponseBody != "no more\n" {
			t.Errorf("the test gave %+v", result)
		}
	}
	if hook := s.Webhook(r); hook.Status != api.WebhookActive || hook.ConsecutiveFailures != 0 || len(r.Received()) != 6 {
		t.Errorf("after %d requests the webhook is %+v", len(r.Received()), hook)
	}

	r.Hang()
	if result := ping(); result.StatusCode != nil || !strings.Contains(*result.Error, "Timeout: no answer within 10s") || result.DurationMS < 10_000 {
		t.Errorf("a receiver that hangs gave %+v", result)
	}
}

func TestThePayloadOutlivesItsPost(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe(api.EventPostPublished)
	r.Answer(500, 200)
	s.API.Delete("/posts/" + s.Publish("Here and gone")).Want(204)
	if got := r.Await(2)[1]; got.Text("title") != "Here and gone" || got.Text("status") != "published" || got.Text("version") != "1" {
		t.Errorf("the retry has %s", got.Body)
	}
}

func TestConcurrentPublishesMakeOneDelivery(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe("post.*")
	post := "/posts/" + s.API.Post("/posts", harness.Object{"title": "Draft"}).Want(201).Text("id")
	var racers sync.WaitGroup
	for range 20 {
		racers.Go(func() { s.API.Patch(post, harness.Object{"status": "published"}) })
	}
	racers.Wait()
	s.API.Delete(post).Want(204)
	r.AwaitEvent(api.EventPostDeleted) // events are fanned out in order, so the log is now whole
	if log := s.Admin.Get(r.Path() + "/deliveries"); log.Int("total") != 2 || log.Text("items.1.event") != api.EventPostPublished {
		t.Errorf("want one publication and the deletion, but %s", log)
	}
}

func TestAReceiverThatHangsHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	slow := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"retry_schedule": []int{3600}, "max_in_flight": 3})
	slow.Hang()
	s.PublishMany(2000)
	s.AwaitDeliveries(slow, api.DeliveryPending, 2000)

	// In one queue, this would wait for two hours of timeouts.
	healthy := s.Subscribe("*")
	s.Publish("Prompt")
	healthy.Await(1)
	if got := slow.Await(3); len(got) > 3 && got[3].At.Sub(got[0].At) < 5*time.Second {
		t.Errorf("a fourth request came %s after the first, past the cap", got[3].At.Sub(got[0].At))
	}
	s.Admin.Delete(slow.Path()).Want(204)
}
