package faults_test

import (
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/quoin-cms/quoin/test/harness"
)

func newServe(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	return (&harness.Process{Name: "quoin serve", Program: "quoin", Args: append([]string{"serve", "--listen=127.0.0.1:0"}, args...)}).Own(t)
}

// awaitOutput starts a process and waits until it has printed the text.
func awaitOutput(t *testing.T, p *harness.Process, text string) string {
	t.Helper()
	if err := p.Spawn(); err != nil {
		t.Fatal(err)
	}
	harness.Eventually(t, "it prints "+text, func() bool { return !p.Running() || strings.Contains(p.Stdout(), text) })
	if !p.Running() {
		t.Fatalf("it exited, having printed %q", p.Stdout())
	}
	return p.Stdout()
}

// pasteCurl runs the curl command in a greeting, and checks that it made a post.
func pasteCurl(t *testing.T, greeting string) {
	t.Helper()
	command := regexp.MustCompile(`(?m)^ +curl .*$`).FindString(greeting)
	output, err := exec.CommandContext(t.Context(), "sh", "-c", command).Output()
	var post struct{ ID, Status string }
	if err != nil || json.Unmarshal(output, &post) != nil || post.ID == "" || post.Status != "published" {
		t.Fatalf("%q printed %s: %v", command, output, err)
	}
}

func wantOneLineRefusal(t *testing.T, p *harness.Process, parts ...string) {
	t.Helper()
	exit, failed := errors.AsType[*exec.ExitError](p.Run())
	if !failed || exit.ExitCode() != 1 || p.Stdout() != "" || strings.Count(p.Logs(), "\n") != 1 {
		t.Fatalf("want exit status 1 and one line, got %v, %q and %q", exit, p.Stdout(), p.Logs())
	}
	for _, part := range parts {
		if !strings.Contains(p.Logs(), part) {
			t.Errorf("want %q in %q", part, p.Logs())
		}
	}
}

func TestServeShowsItsFirstKeysOnceEvenAfterFailedStarts(t *testing.T) {
	t.Parallel()
	data := filepath.Join(t.TempDir(), "my data")
	busy, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer busy.Close()
	for _, flag := range []string{"--listen", "--admin-listen", "--nats-listen"} {
		wantOneLineRefusal(t, newServe(t, "--data", data, flag, busy.Addr().String()), "already in use", flag)
	}

	p := newServe(t, "--data", data)
	greeting := awaitOutput(t, p, "curl")
	keys := regexp.MustCompile(`velo_live_\w{38}`).FindAllString(greeting, -1)
	if len(keys) != 3 || !strings.Contains(greeting, "/admin/setup?token=") {
		t.Fatalf("want two keys, a setup link and a call, got:\n%s", greeting)
	}
	pasteCurl(t, greeting)
	wantOneLineRefusal(t, newServe(t, "--data", data), "another quoin is using "+data, "--data")
	p.Stop(t)
	if _, err := os.Stat(filepath.Join(data, "postgres", "data", "postmaster.pid")); err == nil {
		t.Error("PostgreSQL was not shut down")
	}
	if info, err := os.Stat(filepath.Join(data, "encryption-key")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the encryption key is not private: %v, %v", info, err)
	}

	p.Args = append(p.Args, "--json")
	var again harness.FirstStart
	if err := json.Unmarshal([]byte(awaitOutput(t, p, "\n")), &again); err != nil {
		t.Fatal(err)
	}
	if again.MasterKey+again.APIKey+again.SetupURL+again.NATSURL != "" || again.SiteID == "" || again.SiteSlug == "" {
		t.Errorf("the second start printed %s", p.Stdout())
	}
	if total := harness.NewClient(t, again.URL, keys[0]).Get("/posts").Want(http.StatusOK).Int("total"); total != 1 {
		t.Errorf("%d posts after a restart, want 1", total)
	}
	if strings.Contains(p.Logs(), keys[0]) || strings.Contains(p.Logs(), keys[1]) {
		t.Error("a key was logged")
	}
	p.Stop(t)
}

func TestServeThatCannotStartSaysWhatToDoInOneLine(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	emptyMirror := httptest.NewServer(http.NotFoundHandler())
	defer emptyMirror.Close()
	for name, c := range map[string]struct{ args, want []string }{
		"the data directory is a file":    {[]string{"--data", file}, []string{file, "not a directory", "--data"}},
		"the data directory is in a file": {[]string{"--data", file + "/data"}, []string{file, "--data"}},
		"there are no programs there":     {[]string{"--postgres-bin", t.TempDir()}, []string{"no working postgres", "--postgres-bin"}},
		"PostgreSQL cannot be fetched": {
			[]string{"--postgres-bin=", "--postgres-archive", emptyMirror.URL, "--postgres-archive-sha256", strings.Repeat("0", 64), "--postgres-cache", t.TempDir()},
			[]string{"PostgreSQL 15 or newer", "404", "install it (", "--database-url"},
		},
		"the address has no port":    {[]string{"--listen", "localhost"}, []string{"--listen", "host and port"}},
		"the key is too short":       {[]string{"--encryption-key", "secret"}, []string{"--encryption-key", "32 bytes"}},
		"two NATS servers are asked": {[]string{"--nats-url", "nats://127.0.0.1:1", "--nats-listen", "127.0.0.1:0"}, []string{"--nats-listen", "--nats-url"}},
	} {
		t.Run(name, func(t *testing.T) {
			wantOneLineRefusal(t, newServe(t, append([]string{"--data", t.TempDir()}, c.args...)...), c.want...)
		})
	}
}

func TestServeRunsAsAnOrdinaryUserInTheirOwnDataDirectory(t *testing.T) {
	t.Parallel()
	home, err := os.MkdirTemp("/tmp", "quoin-home-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	p := newServe(t)
	p.Env = []string{"HOME=" + home, "XDG_DATA_HOME=" + home + "/data"}
	if os.Geteuid() == 0 {
		const nobody = 65534
		program, err := os.ReadFile(harness.Binary(t, "quoin"))
		// A child forked while the copy is open for writing would keep it from running.
		syscall.ForkLock.Lock()
		err = errors.Join(err, os.WriteFile(home+"/quoin", program, 0o755), os.Chown(home, nobody, nobody))
		syscall.ForkLock.Unlock()
		if err != nil {
			t.Fatal(err)
		}
		p.Env = append(p.Env, "XDG_CACHE_HOME=/var/cache")
		p.Adjust = func(cmd *exec.Cmd) {
			cmd.Path, cmd.Dir = home+"/quoin", home
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		}
	}
	closed := newServe(t, "--data", "/usr/quoin-data")
	closed.Env, closed.Adjust = p.Env, p.Adjust
	wantOneLineRefusal(t, closed, "cannot keep data in /usr/quoin-data", "--data")

	greeting := awaitOutput(t, p, "curl")
	if !strings.Contains(greeting, home+"/data/quoin") {
		t.Errorf("the data is not in the user's directory:\n%s", greeting)
	}
	pasteCurl(t, greeting)
	p.Stop(t)
}
