package harness

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// Command is a run of one of quoin's client commands.
type Command struct {
	*exec.Cmd
	tb       testing.TB
	out, err transcript
}

type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

// Quoin starts a command with this client's URL and key. It is killed when the test ends.
func (c *Client) Quoin(args ...string) *Command {
	c.tb.Helper()
	command := &Command{Cmd: exec.CommandContext(c.tb.Context(), Binary(c.tb, "quoin"), args...), tb: c.tb}
	command.Env, command.Stdout, command.Stderr = Environ("QUOIN_URL="+c.URL, "QUOIN_API_KEY="+c.Key), &command.out, &command.err
	must(c.tb, command.Start())
	return command
}

// Out returns the standard output so far.
func (c *Command) Out() string { return c.out.String() }

// Errors returns the standard error so far.
func (c *Command) Errors() string { return c.err.String() }

// Await waits until standard error holds a text.
func (c *Command) Await(text string) {
	c.tb.Helper()
	Eventually(c.tb, "the command says "+text, func() bool { return strings.Contains(c.Errors(), text) })
}

// Want waits for the command, and checks its exit code and that it printed each text.
func (c *Command) Want(code int, texts ...string) *Command {
	c.tb.Helper()
	_ = c.Wait() // the exit code says it all
	printed := c.Out() + c.Errors()
	if got := c.ProcessState.ExitCode(); got != code {
		c.tb.Fatalf("%q exited with %d, want %d:\n%s", c.Args[1:], got, code, printed)
	}
	for _, text := range texts {
		if !strings.Contains(printed, text) {
			c.tb.Fatalf("%q did not print %q:\n%s", c.Args[1:], text, printed)
		}
	}
	return c
}

// Printed reads a finished command's standard output as a T.
func Printed[T any](c *Command) (v T) {
	c.tb.Helper()
	must(c.tb, json.Unmarshal([]byte(c.Out()), &v))
	return v
}

// TempFile writes a file that lasts as long as the test, and returns its path.
func TempFile(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	must(tb, os.WriteFile(path, []byte(content), 0o600))
	return path
}
