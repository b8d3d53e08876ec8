package faults_test

import (
	"os"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestTheCommandLineLivesWithAnOperatorsLimits(t *testing.T) {
	t.Parallel()
	d := harness.Start(t, harness.Options{Flags: []string{"--max-bulk-items=7", "--max-body-bytes=20000", "--allow-private-webhooks=false"}})

	t.Run("an import shrinks its calls to fit", func(t *testing.T) {
		site := d.NewSite(t)
		site.API.Quoin("import", "wordpress", harness.WordPressFile(t, harness.WordPressPosts(120)...)).Want(0, "Imported 120 posts.")
		large := harness.WordPressPosts(20, harness.Element("content:encoded", strings.Repeat("x", 9000)))
		site.API.Quoin("import", "wordpress", harness.WordPressFile(t, large...), "--json").Want(0, `"updated":20`)
	})

	t.Run("an import waits out a rate limit", func(t *testing.T) {
		site := d.NewSite(t)
		key := site.NewKey(harness.Object{"scopes": []string{"posts:write"}, "rate_limit_algorithm": api.TokenBucket, "rate_limit_per_minute": 6})
		for key.Get("/me").Status != 429 {
			continue
		}
		run := key.Quoin("import", "wordpress", harness.WordPressFile(t, harness.WordPressItem(1)))
		run.Want(0, "The key's rate limit is reached. Waiting", "Imported 1 post.")
	})

	t.Run("an import stopped at the daily quota is finished by the next", func(t *testing.T) {
		site := d.NewSite(t)
		file := harness.WordPressFile(t, harness.WordPressPosts(30)...)
		site.Master.Patch("/sites/"+site.ID, harness.Object{"plan": api.PlanPro}).Want(200)
		site.Master.Patch("/plans/pro", harness.Object{"daily_quota": 6}).Want(200)
		run := site.API.Quoin("import", "wordpress", file)
		run.Await("daily quota is used up. Waiting")
		if err := run.Process.Signal(os.Interrupt); err != nil {
			t.Fatal(err)
		}
		run.Want(130, "Stopped after importing")
		site.API.Quoin("import", "wordpress", file, "--max-wait", "0").Want(5, "starts afresh at 00:00 UTC")

		site.Master.Patch("/plans/pro", harness.Object{"daily_quota": nil}).Want(200)
		site.API.Quoin("import", "wordpress", file).Want(0, "Imported 30 posts.")
		if n := site.API.Get("/posts").Int("total"); n != 30 {
			t.Errorf("there are %d posts", n)
		}
	})

	t.Run("listen says why it cannot be reached", func(t *testing.T) {
		d.NewSite(t).Admin.Quoin("listen").Want(1, "--allow-private-webhooks", "--tunnel-url")
	})
}
