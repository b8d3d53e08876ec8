package blackbox_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestAWrongURLOrKeyGetsOneLineAndItsOwnExitCode(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	file := harness.WordPressFile(t, harness.WordPressItem(1))
	other := httptest.NewServer(http.NotFoundHandler())
	defer other.Close()
	wrongKey := site.Admin.Key[:len(site.Admin.Key)-8] + "00000000"
	for _, c := range []struct {
		client *harness.Client
		code   int
		want   string
	}{
		{harness.NewClient(t, "http://"+harness.FreeAddress(), site.Admin.Key), 5, "the connection was refused"},
		{harness.NewClient(t, other.URL, site.Admin.Key), 5, "something else answered"},
		{harness.NewClient(t, site.Admin.URL+"/docs/nowhere", site.Admin.Key), 5, "with no path"},
		{site.Admin.WithKey(wrongKey), 3, "QUOIN_API_KEY"},
		{site.Anonymous, 3, "there is no key"},
	} {
		for _, args := range [][]string{{"keys", "list"}, {"import", "wordpress", file}} {
			run := c.client.Quoin(args...).Want(c.code, c.want)
			if run.Out() != "" || strings.Count(run.Errors(), "\n") != 1 || strings.Contains(run.Errors(), wrongKey) {
				t.Errorf("%q printed %q and %q", args, run.Out(), run.Errors())
			}
		}
	}
	site.API.Quoin("keys", "list").Want(3)
	site.Master.Quoin("import", "wordpress", file).Want(2, "--site")
	site.Admin.Quoin("webhooks", "get", "wh_none").Want(4)
	site.Admin.Quoin("keys", "create", "x", "--scope", "posts:raed").Want(1, "posts:raed")
}

func TestAKeyIsManagedFromTheCommandLine(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	quoin := site.Admin.Quoin
	issued := harness.Printed[api.IssuedKey](site.Master.Quoin("--json", "keys", "create", "App", "--site", site.Slug, "--scope", "posts:read",
		"--right", "GET /api/v1/media", "--grants", `{"effect": "deny", "actions": ["content.read"], "resources": ["content:posts:secret"]}`, "--expires", "2999-01-31").Want(0))
	if *issued.SiteID != site.ID || issued.ExpiresAt.String() != "2999-02-01T00:00:00.000Z" || len(issued.Rights) != 1 {
		t.Errorf("the key is %+v", issued.Key)
	}
	app := site.API.WithKey(issued.Secret)
	app.Get("/posts").Want(200)
	app.Quoin("whoami").Want(0, "App", site.Slug, "posts:read")
	quoin("keys", "explain", "App", "content.read", "content:posts:secret", "--json").Want(0, `"allowed":false`)
	harness.Eventually(t, "the call is in the history", func() bool {
		return strings.Contains(quoin("keys", "usage", issued.KeyPrefix).Want(0).Out(), "GET /api/v1/posts")
	})

	quoin("keys", "block", "App", "--reason", "Odd traffic").Want(0, "Blocked", "Odd traffic")
	app.Get("/posts").Want(401)
	quoin("keys", "unblock", issued.ID).Want(0, "Active")
	quoin("keys", "update", "App", "--name", "App\u202e", "--scope", "none", "--expires", "never").Want(0, "never")
	app.Get("/posts").Want(403)
	quoin("keys", "list", "--status", "active").Want(0, `App\u202e`)

	rotated := site.API.WithKey(regexp.MustCompile(`\w{48}`).FindString(quoin("keys", "rotate", issued.ID, "--grace", "1h").Want(0, "not shown again").Out()))
	rotated.Get("/media").Want(200)
	app.Get("/media").Want(200)
	quoin("keys", "revoke", issued.ID).Want(0, "Revoked")
	rotated.Get("/media").Want(401)
	quoin("keys", "delete", issued.ID, "--json").Want(0, `"deleted":true`)
	quoin("keys", "get", issued.ID).Want(4)
}

func TestAWebhookIsManagedFromTheCommandLine(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	quoin, receiver := site.Admin.Quoin, harness.NewReceiver(t)
	hook := harness.Printed[api.Webhook](quoin("webhooks", "create", receiver.URL, "--events", "post.*", "--retry-schedule", "10s,1h", "--json").Want(0))
	if !slices.Equal(hook.RetrySchedule, []int{10, 3600}) {
		t.Errorf("the webhook is %+v", hook)
	}
	receiver.Answer(http.StatusTeapot, http.StatusOK)
	quoin("webhooks", "test", hook.ID).Want(1, "418")
	quoin("webhooks", "test", hook.ID).Want(0, "200")
	quoin("webhooks", "update", hook.ID, "--header", "X-Team: web").Want(0, "X-Team")
	secret := harness.Printed[api.Webhook](quoin("webhooks", "rotate-secret", hook.ID, "--json").Want(0)).Secret

	quoin("webhooks", "disable", hook.ID).Want(0, "disabled")
	site.Publish("Missed")
	harness.Eventually(t, "the event is skipped", func() bool { return site.Admin.Get("/webhooks/"+hook.ID).Int("missed") == 1 })
	quoin("webhooks", "list").Want(0, hook.ID, "disabled")
	skipped := harness.Printed[api.List[api.Delivery]](quoin("webhooks", "deliveries", hook.ID, "--status", "skipped", "--json").Want(0)).Items[0]
	quoin("webhooks", "enable", hook.ID).Want(0, "It missed 1")
	quoin("webhooks", "replay", hook.ID, "--since", "1h").Want(0, "Queued 1 delivery again")
	if got := receiver.AwaitEvent("post.published"); got.Verify(secret) != nil || got.Header.Get("X-Team") != "web" {
		t.Errorf("the receiver got %s", got)
	}
	harness.Eventually(t, "the attempt is logged", func() bool {
		return strings.Contains(quoin("webhooks", "deliveries", hook.ID, skipped.ID).Want(0, "Missed").Out(), "Attempt 1")
	})
	quoin("webhooks", "replay", hook.ID, skipped.ID).Want(0)
	receiver.Await(4)
	quoin("webhooks", "delete", hook.ID).Want(0)
	site.Admin.Get("/webhooks/" + hook.ID).Want(404)
}

func TestASiteIsCopiedAndErasedFromTheCommandLine(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	site.Publish("Kept")
	quoin, slug, archive := site.Master.Quoin, site.Slug+"-copy", filepath.Join(t.TempDir(), "site.tar.gz")
	backup := harness.Printed[api.Backup](site.Admin.Quoin("backups", "create", "--note", "Moving", "--output", archive, "--json").Want(0))
	site.Admin.Quoin("backups", "list").Want(0, backup.ID, "Moving")
	site.Admin.Quoin("backups", "download", backup.ID, "-o", archive).Want(1, "--force")
	if saved, err := os.ReadFile(archive); err != nil || string(saved) != site.Admin.Quoin("backups", "download", backup.ID, "-o", "-").Want(0).Out() {
		t.Errorf("the two downloads differ: %v", err)
	}

	quoin("sites", "create", slug, "--name", "Copy").Want(0, "pro")
	quoin("sites", "update", slug, "--plan", "business").Want(0, "business")
	quoin("sites", "list").Want(0, slug)
	quoin("keys", "list", "--permission", "admin").Want(0, "Admin")
	quoin("sites", "plans").Want(0, "unlimited")
	quoin("keys", "create", "Where?", "--scope", "posts:read").Want(2, "--site")
	quoin("backups", "restore", archive, "--site", slug).Want(0, "Restored 1 entry")
	site.Master.Get("/workspaces/" + slug + "/posts/kept").Want(200)

	site.Admin.Quoin("backups", "restore", backup.ID).Want(1, "--replace")
	site.Admin.Quoin("backups", "restore", backup.ID, "--replace").Want(0, "What the site held before is in backup")
	site.Admin.Quoin("backups", "delete", backup.ID).Want(0)
	site.Admin.Quoin("backups", "get", backup.ID).Want(4)
	quoin("sites", "delete", slug, "--yes").Want(0)
	quoin("sites", "get", slug).Want(4)
}

func TestListenPrintsVerifiedEventsAndRemovesItsWebhook(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	site.API.Quoin("listen").Want(3, "Admin key")

	own := harness.NewReceiver(t)
	listen := site.Admin.Quoin("listen", "--events", "post.published", "--forward-to", own.URL)
	listen.Await("whsec_")
	forged := harness.NewClient(t, site.Admin.Get("/webhooks").Text("items.0.url"), "")
	response, err := forged.HTTP().Post(forged.URL, "application/json", strings.NewReader(`{"event": "forged"}`))
	if err != nil || response.Body.Close() != nil || response.StatusCode != http.StatusUnauthorized {
		t.Errorf("an unsigned request got %v, %v", response, err)
	}
	site.Publish("Heard")
	if err := own.AwaitEvent("post.published").Verify(regexp.MustCompile(`whsec_\S+`).FindString(listen.Errors())); err != nil {
		t.Error(err)
	}
	if err := listen.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if out := listen.Want(0, "signature verified", "Heard", "Refused a request").Out(); strings.Contains(out, "forged") {
		t.Error(out)
	}

	once := site.Admin.Quoin("listen", "--count", "1", "--json")
	once.Await("Listening")
	site.Publish("Last")
	if event := harness.Printed[api.Event](once.Want(0)); event.Event != "post.published" || site.Admin.Get("/webhooks").Int("total") != 0 {
		t.Errorf("it printed %+v and left %s", event, site.Admin.Get("/webhooks"))
	}
}
