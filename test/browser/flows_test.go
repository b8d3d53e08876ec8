package browser_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os/exec"
	"path"
	"strings"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func firstRunToRevokedKey(b *tab, d *harness.Deployment) {
	do(b, chromedp.Navigate(d.First.SetupURL))
	b.inspect("setup")
	b.fill("Email", "admin@example.com")
	b.fill("Password", harness.Password)
	b.follow("Create account")
	b.see("you are the system admin")

	b.follow("API Keys")
	b.click("Create API key")
	b.fill("Name", "Deploy script")
	b.click("Publisher")
	b.click("Grants")
	b.fill("Grants", `[{"effect": "deny", "actions": ["content.erase"], "resources": ["*"]}]`)
	b.follow("Create key")
	b.see("grants[0].actions")
	b.await(`() => document.activeElement.name === "grants" && document.getElementById("create-name").value === "Deploy script"`)
	b.inspect("key-error")
	b.fill("Grants", `[{"effect": "deny", "actions": ["content.delete"], "resources": ["*"]}]`)
	b.follow("Create key")
	b.inspect("key-secret")

	key := harness.NewClient(b, d.URL, b.text("#secret code"))
	post := key.Post("/posts", harness.Object{"title": "Made with the new key"}).Want(http.StatusCreated).Text("id")
	key.Delete("/posts/" + post).Want(http.StatusForbidden)
	key.Get("/comments").Want(http.StatusForbidden)
	if output, err := exec.CommandContext(b.Context(), "sh", "-c", b.text("#try code")+" --noproxy '*'").Output(); !strings.Contains(string(output), post) {
		b.Errorf("the curl line gave %s (%v)", output, err)
	}

	// Leaving before the key is copied is questioned, and reloading makes no second key.
	b.loads(func() { do(b, script[bool]("() => setTimeout(() => location.reload()) > 0")) })
	if b.warnings.Load() != 1 || strings.Contains(b.text("body"), key.Key) {
		b.Errorf("after %d warnings, the page shows %s", b.warnings.Load(), b.text("body"))
	}
	id := path.Base(do(b, chromedp.Location()))
	if keys := d.Master(b).Get("/api-keys"); keys.Text("items.0.id") != id || keys.Text("items.1.name") == "Deploy script" {
		b.Errorf("the keys are %s", keys)
	}

	b.click("Rotate")
	b.follow("Rotate key")
	rotated := key.WithKey(b.text("#secret code"))
	key.Get("/posts").Want(http.StatusUnauthorized)
	rotated.Get("/posts").Want(http.StatusOK)
	b.click("Copy")
	b.see("Copied")
	b.follow("I have stored it")

	b.click("Revoke")
	b.click("Cancel")
	rotated.Get("/posts").Want(http.StatusOK)
	b.click("Revoke")
	b.follow("Revoke key")
	b.see("The key is revoked")
	rotated.Get("/posts").WantUnauthorized(api.ReasonRevoked)

	b.follow("Sign out")
	b.inspect("sign-in")
	do(b, chromedp.Navigate(d.First.SetupURL))
	b.see("The link works once")
}

func webhookThroughAnOutage(b *tab, d *harness.Deployment) {
	s, r := d.NewSite(b), harness.NewReceiver(b)
	answer := func(status int, body string) {
		r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, _ harness.Delivery) {
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		})
	}
	b.signIn(s, api.RoleSiteAdmin, "Operations")
	b.follow("Webhooks")
	b.click("Add webhook")
	b.fill("URL", r.URL)
	b.click("post.published")
	b.click("Delivery")
	b.fill("Retry schedule", "1")
	b.inspect("webhook-create")
	b.follow("Create webhook")
	secret := b.text("#secret code")
	b.follow("I have stored it")
	r.WebhookID = path.Base(do(b, chromedp.Location()))

	answer(http.StatusAccepted, "pong "+markup)
	b.follow("Test")
	b.see("The receiver answered 202", "pong "+markup)
	b.must(r.AwaitEvent(api.EventTestPing).Verify(secret))
	b.inspect("webhook-test")

	answer(http.StatusBadGateway, "upstream is down")
	s.PublishMany(5)
	harness.Eventually(b, "the webhook is disabled", func() bool { return s.Webhook(r).Status == api.WebhookDisabled })
	s.Publish("While it was disabled")
	s.AwaitDeliveries(r, api.DeliverySkipped, 1)

	b.follow("Dashboard")
	b.follow("Open the webhook")
	b.see("It has missed 6 deliveries")
	b.follow("Failed")
	b.follow("post.published")
	b.see("upstream is down", `"event": "post.published"`)
	b.follow("Enable it")

	answer(http.StatusOK, "thanks")
	b.follow("Enable and send what was missed")
	b.see("6 missed deliveries are on the way")
	b.await(`() => document.querySelectorAll("#log .badge.good:not(.mono)").length === 6`)
	for _, delivery := range r.AwaitEvents(api.EventPostPublished, 6) {
		b.must(delivery.Verify(secret))
	}

	answer(http.StatusOK, "thanks again")
	b.follow("post.published")
	b.follow("Send again")
	b.see("thanks again")
}

func untouchedFieldsSurvive(b *tab, d *harness.Deployment) {
	s := d.NewSite(b)
	id := s.API.Post("/posts", harness.Object{
		"title": "Before", "status": "published", "published_at": "2024-05-06T07:08:09.123Z", "tags": []string{"a, b", "c"},
		"content_html": "\n\n<p>unix\ndos\r\nmac\r&amp; </textarea>\u00a0\t", "excerpt": " spaced\r\n", "seo_title": "two\nlines",
		"content_json": harness.Object{"z": 1, "a": "<b>"},
	}).Want(http.StatusCreated).Text("id")
	before := s.API.Get("/posts/" + id)
	b.signIn(s, api.RoleEditor, "Night desk")
	b.open("/admin/content/posts/" + id)
	b.fill("Title", "After")
	b.follow("Save")

	after := s.API.Get("/posts/"+id).WantFields("title", `"After"`, "version", "2")
	for _, field := range []string{"slug", "status", "published_at", "tags", "content_html", "content_json", "excerpt", "seo_title"} {
		after.WantFields(field, string(harness.Field[json.RawMessage](before, field)))
	}
	b.fill("Content", "one\ntwo")
	b.follow("Save")
	s.API.Get("/posts/"+id).WantFields("content_html", `"one\ntwo"`)
}

func keyByKeyboard(b *tab, d *harness.Deployment) {
	b.signIn(d.NewSite(b), api.RoleSiteOwner, "Owner")
	tabTo := func(label string) {
		for range 40 {
			if b.press(kb.Tab); do(b, script[bool]("(label) => document.activeElement.textContent.trim() === label", label)) {
				return
			}
		}
		b.Fatalf("Tab never reaches %q", label)
	}
	b.show(narrow)
	tabTo("Menu")
	b.press(kb.Enter)
	b.inspect("menu")
	b.show(narrow)
	tabTo("API Keys")
	b.loads(func() { b.press(kb.Enter) })
	tabTo("Skip to the content")
	b.press(kb.Enter)
	tabTo("Create API key")
	b.press(kb.Enter + kb.Escape)
	b.await(`() => !document.querySelector("dialog[open]") && document.activeElement.textContent === "Create API key"`)
	b.press(kb.Enter + "Typed")
	b.loads(func() { b.press(kb.Enter) })
	harness.NewClient(b, d.URL, b.text("#secret code")).Get("/me").Want(http.StatusOK).WantFields("name", `"Typed"`)
}
