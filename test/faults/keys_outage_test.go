package faults_test

import (
	"encoding/json"
	"net/http"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestWithoutKeysOrItsDatabaseEveryoneGetsA503AndServiceResumesUnaided(t *testing.T) {
	t.Parallel()
	d := harness.Start(t, harness.Options{Topology: harness.Split, OwnPostgres: true})
	s, keys := d.NewSite(t), d.Process(api.Keys)
	for _, fault := range []struct {
		name       string
		begin, end func()
	}{
		{"keys is killed", keys.Kill, func() { keys.Start(t) }},
		{"keys is frozen", func() { keys.Signal(syscall.SIGSTOP) }, func() { keys.Signal(syscall.SIGCONT) }},
		{"PostgreSQL crashes", d.Postgres.Crash, func() { d.Postgres.Start(t) }},
	} {
		t.Log(fault.name)
		revoked := s.WithScopes("sites:read")
		s.Admin.Post("/api-keys/"+revoked.KeyID+"/revoke", nil).Want(http.StatusOK)
		fault.begin()
		harness.Eventually(t, "the fault takes hold", func() bool { return s.API.Do(readSite).Status != http.StatusOK })
		for _, caller := range []*harness.Client{s.API, revoked} {
			reply := caller.Do(readSite)
			if reply.WantError(http.StatusServiceUnavailable, api.CodeInternal); reply.Header.Get("Retry-After") == "" {
				t.Errorf("no Retry-After in %s", reply)
			}
		}
		fault.end()
		harness.Eventually(t, "service resumes", func() bool { return s.API.Do(readSite).Status == http.StatusOK })
		harness.Eventually(t, "the revoked key is judged again", func() bool { return revoked.Do(readSite).Status != http.StatusServiceUnavailable })
		revoked.Do(readSite).WantUnauthorized(api.ReasonRevoked)
	}
}

func TestAnOperatorWhoLostTheMasterKeyGetsAnother(t *testing.T) {
	t.Parallel()
	d := harness.Start(t, harness.Options{Topology: harness.Serve})
	recovered := func(printed string) *harness.Client {
		var first harness.FirstStart
		if err := json.NewDecoder(strings.NewReader(printed)).Decode(&first); err != nil || first.APIKey != "" {
			t.Fatalf("%q was printed: %v", printed, err)
		}
		return d.Master(t).WithKey(first.MasterKey)
	}

	command := exec.CommandContext(t.Context(), harness.Binary(t, "quoin-keys"), "recover", "--json")
	command.Env = harness.Environ("QUOIN_DATABASE_URL=" + d.DatabaseURL(api.Keys))
	printed, err := command.Output()
	if err != nil {
		t.Fatal(err)
	}
	recovered(string(printed)).Get("/activity").Want(http.StatusOK).WantFields("items.0.actor_type", `"system"`, "items.0.target_name", `"Recovery key"`)

	serve := d.Process(api.Keys)
	serve.Args = append(serve.Args, "--recover")
	serve.Restart(t)
	harness.Eventually(t, "the greeting is printed", func() bool { return strings.HasSuffix(serve.Stdout(), "\n") })
	recovered(serve.Stdout()).Get("/sites").Want(http.StatusOK).WantFields("total", "1")
}
