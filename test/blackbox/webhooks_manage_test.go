package blackbox_test

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestAWebhookShowsItsSecretOnce(t *testing.T) {
	t.Parallel()
	s, r := harness.NewSite(t), harness.NewReceiver(t)
	body := harness.Object{"url": " " + r.URL + " ", "events": []string{"Post.*", "post.*", "media.uploaded"}, "site_id": s.ID}
	once := s.Master.WithHeader("Idempotency-Key", s.Slug)
	hook := harness.Decode[api.Webhook](once.Post("/webhooks", body).Want(201))

	if key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(hook.Secret, "whsec_")); err != nil || len(key) != 32 || !strings.HasPrefix(hook.Secret, "whsec_") {
		t.Errorf("the secret %q is not whsec_ and 32 bytes in base64", hook.Secret)
	}
	if hook.URL != r.URL || hook.SiteID != s.ID || hook.Status != api.WebhookActive ||
		!slices.Equal(hook.Events, []string{"post.*", "media.uploaded"}) || !slices.Equal(hook.RetrySchedule, []int{1, 2, 4}) {
		t.Errorf("created %+v", hook)
	}
	for _, reply := range []*harness.Reply{once.Post("/webhooks", body), s.Admin.Get("/webhooks"), s.Master.Get("/webhooks/" + hook.ID)} {
		if text := string(reply.Body); strings.Contains(text, "whsec_") || !strings.Contains(text, hook.ID) {
			t.Errorf("want the webhook without its secret, but %s", reply)
		}
	}
}

func TestAWebhookThatWasReadCanBeSentBack(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"headers": harness.Object{"X-Token": "hush"}, "description": "Ours", "retry_schedule": []int{60}, "max_in_flight": 2})
	read := s.Admin.Get(r.Path()).Want(200)
	if again := s.Admin.Patch(r.Path(), json.RawMessage(read.Body)).Want(200); string(again.Body) != string(read.Body) {
		t.Errorf("sending back %s changed it: %s", read.Body, again)
	}

	// A delivery changes what a read shows, but is no edit.
	s.Publish("Between the read and the write")
	s.AwaitDeliveries(r, api.DeliverySucceeded, 1)
	etag := read.Header.Get("ETag")
	s.Admin.WithHeader("If-None-Match", etag).Get(r.Path()).Want(200)
	guarded := s.Admin.WithHeader("If-Match", etag)
	cleared := harness.Decode[api.Webhook](guarded.Patch(r.Path(), harness.Object{"description": nil, "headers": nil, "retry_schedule": nil, "max_in_flight": nil}).Want(200))
	if cleared.Description != "" || len(cleared.Headers) != 0 || !slices.Equal(cleared.RetrySchedule, []int{1, 2, 4}) || cleared.MaxInFlight != 16 || cleared.URL != r.URL {
		t.Errorf("nulls gave %+v", cleared)
	}
	guarded.Patch(r.Path(), harness.Object{"description": "Stale"}).WantError(412, api.CodePreconditionFailed)
	guarded.Delete(r.Path()).WantError(412, api.CodePreconditionFailed)
}

func TestCustomHeadersAreSentButNeverShownOrStoredPlain(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"headers": harness.Object{"Authorization": "Bearer hush-1", "X-Old": "hush-2"}})
	changed := s.Admin.Patch(r.Path(), harness.Object{"headers": harness.Object{"authorization": api.Redacted, "X-New": "hush-3"}}).Want(200)
	s.Publish("With headers")
	if h := r.Await(1)[0].Header; h.Get("Authorization") != "Bearer hush-1" || h.Get("X-New") != "hush-3" || h.Get("X-Old") != "" {
		t.Errorf("the receiver got %v", h)
	}

	var stored string
	err := s.Deployment.DB(t, api.Dispatcher).QueryRow(t.Context(),
		`SELECT w::text || encode(secret || headers, 'escape') FROM webhooks w WHERE id = $1`, r.WebhookID).Scan(&stored)
	if err != nil {
		t.Fatal(err)
	}
	for where, text := range map[string]string{"the reply": string(changed.Body), "the database": stored, "the log": s.Deployment.Logs()} {
		if strings.Contains(text, "hush-") || strings.Contains(text, r.Secret) {
			t.Errorf("%s holds a secret: %s", where, text)
		}
	}
}

func TestUnusableWebhooksAreRefusedFieldByField(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	refusal := s.Admin.Post("/webhooks", harness.Object{
		"url": "hooks", "events": []string{"*", "post.publish", "po*"}, "retry_schedule": []int{200_000, 200_000}, "max_in_flight": 0,
		"headers": harness.Object{"Host": "x", "X-A": "a\nb", "X-B": "1", "x-b": "2"},
	}).WantInvalid("url", "events[1]", "events[2]", "retry_schedule", "max_in_flight", "headers.Host", "headers.X-A", "headers.x-b")
	if reason := refusal.Details.Fields["events[1]"]; !strings.Contains(reason, `"post.published"`) {
		t.Errorf("no event is suggested in %q", reason)
	}
	s.Admin.Post("/webhooks", harness.Object{}).WantInvalid("url", "events")
	if total := s.Admin.Get("/webhooks").Want(200).Int("total"); total != 0 {
		t.Errorf("%d webhooks were stored", total)
	}

	r := s.Subscribe("*")
	s.Admin.Patch(r.Path(), harness.Object{"url": nil, "events": []string{}, "retry_schedule": []int{-1}}).WantInvalid("url", "events", "retry_schedule[0]")
	s.Admin.Patch(r.Path(), harness.Object{"headers": harness.Object{"X-None": api.Redacted}}).WantInvalid("headers.X-None")
	s.Admin.Patch(r.Path(), harness.Object{"site_id": "site_other"}).WantInvalid("site_id")
	s.Admin.Post(r.Path()+"/rotate-secret", harness.Object{"grace_seconds": 7*86400 + 1}).WantInvalid("grace_seconds")
	s.Admin.Post(r.Path()+"/replay", harness.Object{"since": "03/04/2026"}).WantInvalid("since")
	s.Admin.Get(r.Path() + "/deliveries?status=lost").WantInvalid("status")
}

func TestASiteGetsFiftyWebhooksHoweverTheyRace(t *testing.T) {
	t.Parallel()
	s, r := harness.NewSite(t), harness.NewReceiver(t)
	body := harness.Object{"url": r.URL, "events": []string{"*"}}
	var created atomic.Int32
	var racers sync.WaitGroup
	for range 8 {
		racers.Go(func() {
			for range 7 {
				if s.Admin.Post("/webhooks", body).Status == http.StatusCreated {
					created.Add(1)
				}
			}
		})
	}
	racers.Wait()
	if limit := s.Admin.Post("/webhooks", body).WantInvalid().Details.Limit; created.Load() != 50 || limit != 50 {
		t.Errorf("%d were created, and the limit is given as %d", created.Load(), limit)
	}
	if page := harness.Decode[api.List[api.Webhook]](s.Admin.Get("/webhooks?page=3&status=ACTIVE").Want(200)); page.Total != 50 || len(page.Items) != 10 || page.Items[0].ID < page.Items[9].ID {
		t.Errorf("the last page is %+v", page)
	}
}

func TestAnotherSitesWebhookIsOutOfSight(t *testing.T) {
	t.Parallel()
	s, other := harness.NewSite(t), harness.NewSite(t)
	r, own := s.Subscribe("*"), other.Subscribe("*")
	r.Answer(http.StatusGone)
	s.Publish("Ours")
	delivery := "/deliveries/" + s.AwaitDeliveries(r, api.DeliveryFailed, 1)[0].ID
	notification := s.Admin.Get("/notifications").Want(200).Text("items.0.id")

	c := other.Admin
	for _, reply := range []*harness.Reply{
		c.Get(r.Path()), c.Patch(r.Path(), harness.Object{"description": "x"}), c.Delete(r.Path()),
		c.Post(r.Path()+"/test", nil), c.Post(r.Path()+"/enable", nil), c.Post(r.Path()+"/disable", nil), c.Post(r.Path()+"/rotate-secret", nil),
		c.Post(r.Path()+"/replay", harness.Object{"since": "2020-01-01"}), c.Get(r.Path() + "/deliveries"),
		c.Get(r.Path() + delivery), c.Post(r.Path()+delivery+"/replay", nil), c.Get(own.Path() + delivery), c.Post(own.Path()+delivery+"/replay", nil),
		c.Delete("/notifications/" + notification),
	} {
		reply.WantError(404, api.CodeNotFound)
	}
	if c.Get("/webhooks").Int("total") != 1 || c.Get("/notifications").Int("total") != 0 || c.Get("/stats/deliveries?interval=day&periods=1").Int("items.0.failed") != 0 || len(own.Received()) != 0 {
		t.Error("the other site sees something of ours")
	}
}

func TestChangesToAWebhookReachTheActivityLog(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe("*")
	s.Admin.Patch(r.Path(), harness.Object{"url": r.URL + "?token=hush"}).Want(200)
	s.Admin.Patch(r.Path(), harness.Object{"url": r.URL + "?token=hush"}).Want(200)
	for _, action := range []string{"/disable", "/disable", "/enable", "/rotate-secret"} {
		s.Admin.Post(r.Path()+action, nil).Want(200)
	}
	s.Admin.Delete(r.Path()).Want(204)
	s.Admin.Get(r.Path()).Want(404)

	var log *harness.Reply
	harness.Eventually(t, "the deletion is logged", func() bool {
		log = s.Admin.Get("/activity").Want(200)
		return strings.Contains(string(log.Body), "webhook.deleted")
	})
	for _, action := range []string{"created", "updated", "disabled", "enabled", "secret_rotated", "deleted"} {
		if n := strings.Count(string(log.Body), `"webhook.`+action+`"`); n != 1 || strings.Contains(string(log.Body), "hush") {
			t.Errorf("want webhook.%s once and no token, but %s", action, log)
		}
	}
}

func TestDeletingASiteErasesItsWebhooks(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe("*")
	r.Answer(http.StatusGone)
	s.Publish("Soon gone")
	s.AwaitDeliveries(r, api.DeliveryFailed, 1)
	s.Master.Delete("/sites/" + s.ID).Want(204)

	db := s.Deployment.DB(t, api.Dispatcher)
	harness.Eventually(t, "no row of the site is left", func() bool {
		var left bool
		err := db.QueryRow(t.Context(), `
			SELECT $1 IN (SELECT site_id FROM webhooks UNION SELECT site_id FROM events UNION SELECT site_id FROM notifications
				UNION SELECT site_id FROM delivery_counts UNION SELECT site_id FROM outbox)
			OR EXISTS (SELECT FROM deliveries WHERE webhook_id = $2)`, s.ID, r.WebhookID).Scan(&left)
		return err == nil && !left
	})

	// A call that was admitted just before the deletion finds its site marked as this one is.
	late := harness.NewSite(t)
	if tag, err := db.Exec(t.Context(), `UPDATE erased_sites SET site_id = $2 WHERE site_id = $1`, s.ID, late.ID); err != nil || tag.RowsAffected() != 1 {
		t.Fatalf("the site is not marked as erased: %v", err)
	}
	late.Admin.Post("/webhooks", harness.Object{"url": r.URL, "events": []string{"*"}}).WantError(404, api.CodeNotFound)
}
