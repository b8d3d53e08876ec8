package faults_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/internal/testenv"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestAServiceNamesEveryProblemWithItsConfigurationAndNoSecret(t *testing.T) {
	t.Parallel()
	env := []string{
		"QUOIN_NATS_URL=http://user:hunter2@", "QUOIN_DATABASE_URL=postgres://user:hunter2@host:port/db", "QUOIN_ENCRYPTION_KEY=hunter2",
		"QUOIN_ADMIN_LISTEN=9090", "QUOIN_LISTEN=8080", "QUOIN_BLOB_URL=ftp://user:hunter2@host", "QUOIN_STREAM_REPLICAS=9",
	}
	for service, own := range map[api.Service][]string{
		api.Gateway: {"--listen", "--blob-url"}, api.Keys: {"--database-url"},
		api.Content: {"--database-url", "--encryption-key"}, api.Dispatcher: {"--database-url", "--encryption-key"},
	} {
		p := &harness.Process{Name: string(service), Program: "quoin-" + string(service), Env: env}
		if err := p.Run(); err == nil || strings.Contains(p.Logs(), "hunter2") {
			t.Errorf("%s ended with %v, saying:\n%s", service, err, p.Logs())
		}
		for _, flag := range append(own, "--nats-url", "--admin-listen", "--stream-replicas") {
			if !strings.Contains(p.Logs(), ": "+flag) {
				t.Errorf("%s has no line on %s:\n%s", service, flag, p.Logs())
			}
		}
	}
}

func TestMigrationsAreSafeTogetherAndAsAStepOfTheirOwn(t *testing.T) {
	t.Parallel()
	for _, service := range []api.Service{api.Keys, api.Content, api.Dispatcher} {
		env := []string{"QUOIN_DATABASE_URL=" + testenv.Database(t).URL, "QUOIN_NATS_URL=" + testenv.NATS(t).URL, "QUOIN_ENCRYPTION_KEY=" + keyring.Generate()}
		copied := harness.NewProcess("quoin-"+string(service), append(env, "QUOIN_SKIP_MIGRATIONS=true")...).Own(t)
		if err := copied.Spawn(); err != nil {
			t.Fatal(err)
		}
		harness.Eventually(t, "it waits for its tables", func() bool { return strings.Contains(copied.Logs(), "run the migrate command") })
		if copied.Ready() {
			t.Errorf("%s is ready with no tables", service)
		}

		var steps []*harness.Process
		for range 3 {
			step := (&harness.Process{Name: "migrate", Program: copied.Program, Args: []string{"migrate"}, Env: env}).Own(t)
			if err := step.Spawn(); err != nil {
				t.Fatal(err)
			}
			steps = append(steps, step)
		}
		for _, step := range steps {
			if err := step.Wait(); err != nil {
				t.Errorf("%s: %v", service, err)
			}
		}
		copied.AwaitReady(t)
		copied.Stop(t)
	}
}

func TestSecretsAreReadFromFiles(t *testing.T) {
	t.Parallel()
	var env []string
	for name, secret := range map[string]string{
		"QUOIN_DATABASE_URL": testenv.Database(t).URL, "QUOIN_NATS_URL": testenv.NATS(t).URL, "QUOIN_ENCRYPTION_KEY": keyring.Generate(),
	} {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(secret+"\r\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		env = append(env, name+"_FILE="+path)
	}
	p := harness.NewProcess("quoin-content", env...).Own(t)
	p.Start(t)
	p.Stop(t)
	for setting, want := range map[string]string{"QUOIN_NATS_URL=nats://127.0.0.1:1": "not both", "QUOIN_NATS_URL_FILE=/no/such/file": "/no/such/file"} {
		p := harness.NewProcess("quoin-content", append(env, setting)...)
		if err := p.Run(); err == nil || !strings.Contains(p.Logs(), want) {
			t.Errorf("with %s it ended with %v, saying %s", setting, err, p.Logs())
		}
	}
}

func TestTheEncryptionKeyCanBeRotatedAndTheOldOneDropped(t *testing.T) {
	t.Parallel()
	oldKey, newKey := keyring.Generate(), keyring.Generate()
	d := harness.Start(t, harness.Options{Topology: harness.Serve, Flags: []string{"--encryption-key=" + oldKey}})
	site := d.NewSite(t)
	receiver := site.SubscribeWith(harness.NewReceiver(t), harness.Object{"events": []string{"post.published"}, "headers": harness.Object{"X-Token": "hunter2"}})
	site.API.Patch("/site-settings", harness.Object{"secrets": harness.Object{"mail": "hunter2"}}).Want(http.StatusOK)
	quoin := d.Process(api.Content)
	restartWith := func(keys string) {
		quoin.Env = append(quoin.Env, "QUOIN_ENCRYPTION_KEY="+keys)
		quoin.Restart(t)
	}
	resealing := func() (sizes []int64) {
		for _, service := range harness.Call(site.Master, api.GetStatus, api.None{}, api.None{}).Services {
			for _, backlog := range service.Backlogs {
				if strings.Contains(backlog.Name, "reseal") {
					sizes = append(sizes, backlog.Size)
				}
			}
		}
		return sizes
	}

	t.Log("dropping the old key too soon shows as a backlog, and destroys nothing")
	restartWith(newKey)
	if sizes := resealing(); len(sizes) != 2 || sizes[0] == 0 || sizes[1] == 0 {
		t.Fatalf("the resealing backlogs are %v", sizes)
	}
	restartWith(newKey + "," + oldKey)
	harness.Eventually(t, "everything is sealed with the new key", func() bool { sizes := resealing(); return sizes[0]+sizes[1] == 0 })
	restartWith(newKey)
	site.Publish("Under the new key")
	event := receiver.AwaitEvent("post.published")
	if err := event.Verify(receiver.Secret); err != nil || event.Header.Get("X-Token") != "hunter2" {
		t.Errorf("the header is %q, and the signature: %v", event.Header.Get("X-Token"), err)
	}
	if !site.API.Get("/site-settings").Want(http.StatusOK).Has("secrets.mail") {
		t.Error("the site's secret is gone")
	}
}
