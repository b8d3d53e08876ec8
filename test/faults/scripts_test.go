package faults_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/test/harness"
)

// newScript describes the script behind a make target, run on the tests' own build.
func newScript(t *testing.T, name string, env ...string) *harness.Process {
	t.Helper()
	return (&harness.Process{Name: name, Program: "quoin", Env: append(env, "QUOIN_BIN="+harness.Binary(t, "quoin")), Adjust: func(cmd *exec.Cmd) {
		cmd.Path = filepath.Join(harness.Root(), "scripts", name)
	}}).Own(t)
}

func TestMakeRunPrintsACallThatWorksAtEveryStart(t *testing.T) {
	t.Parallel()
	p := newScript(t, "run.sh", "QUOIN_DATA="+t.TempDir(), "QUOIN_LISTEN=127.0.0.1:0")
	for range 2 {
		pasteCurl(t, awaitOutput(t, p, "Ctrl-C"))
		p.Stop(t)
	}
}

func TestMakeDemoShowsAVerifiedWebhookAndLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	temporary := t.TempDir()
	p := newScript(t, "demo.sh", "TMPDIR="+temporary)
	if err := p.Run(); err != nil {
		t.Fatal(err, p.Stdout())
	}
	for _, want := range []string{"velo_live_", "hello-world", "post.published", "signature verified"} {
		if !strings.Contains(p.Stdout(), want) {
			t.Errorf("want %q in:\n%s", want, p.Stdout())
		}
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}
