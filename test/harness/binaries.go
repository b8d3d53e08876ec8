package harness

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// Root returns the top of the checkout.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Dir(filepath.Dir(filepath.Dir(file)))
}

var built struct {
	sync.Mutex
	results map[string]error
}

// Binary returns the path of one of the programs, such as "quoin" or "quoin-keys".
func Binary(tb testing.TB, name string) string {
	tb.Helper()
	path, err := binary(name)
	must(tb, err)
	return path
}

func binary(name string) (string, error) {
	if dir := os.Getenv("QUOIN_TEST_BIN"); dir != "" && strings.HasPrefix(name, "quoin") {
		return filepath.Abs(filepath.Join(dir, name))
	}
	// The place is the same from run to run, so Go links only what has changed.
	path := filepath.Join(Root(), ".tools", "test", name)
	built.Lock()
	defer built.Unlock()
	if built.results == nil {
		built.results = map[string]error{}
		dependOnSources()
	}
	if _, tried := built.results[name]; !tried {
		built.results[name] = build(path, mainPackage(name))
	}
	return path, built.results[name]
}

func mainPackage(name string) string {
	if name == "nats-server" {
		return "github.com/nats-io/nats-server/v2"
	}
	if service, ok := strings.CutPrefix(name, "quoin-"); ok {
		return "./services/" + service + "/cmd/" + name
	}
	return "./cmd/" + name
}

func build(path, pkg string) error {
	cmd := exec.CommandContext(context.Background(), "go", "build", "-ldflags=-s -w", "-o", path, pkg)
	cmd.Dir = Root()
	if output, err := cmd.CombinedOutput(); err != nil {
		return errors.Join(fmt.Errorf("build %s: %w", pkg, err), errors.New(string(output)))
	}
	return nil
}

// dependOnSources looks at every source file. `go test` notes what a test looks
// at, and would otherwise replay a cached pass after the programs have changed.
func dependOnSources() {
	for _, dir := range []string{"cmd", "internal", "pkg", "proto", "services"} {
		_ = filepath.WalkDir(filepath.Join(Root(), dir), func(path string, _ fs.DirEntry, _ error) error {
			_, _ = os.Stat(path)
			return nil
		})
	}
}

// Environ returns our environment without the variables that would configure a
// program behind the test's back, and with the given ones.
func Environ(variables ...string) []string {
	var kept []string
	for _, variable := range os.Environ() {
		ours := strings.HasPrefix(variable, "QUOIN_") && !strings.HasPrefix(variable, "QUOIN_POSTGRES_")
		if !ours && !strings.HasPrefix(variable, "OTEL_") {
			kept = append(kept, variable)
		}
	}
	return append(kept, variables...)
}

// Tool returns the path of a program that is pinned under tools/, building it if need be.
func Tool(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(Root(), ".tools", name)
	if output, err := exec.CommandContext(tb.Context(), "make", "-C", Root(), path).CombinedOutput(); err != nil {
		tb.Fatalf("build %s: %v\n%s", name, err, output)
	}
	return path
}
