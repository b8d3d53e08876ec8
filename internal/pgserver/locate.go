package pgserver

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

const oldestMajor = 15

// installPlaces are where packages put the server's programs, mostly off the PATH.
var installPlaces = []string{
	"/usr/lib/postgresql/*/bin",                          // Debian, Ubuntu
	"/usr/pgsql-*/bin",                                   // RHEL, Fedora
	"/usr/libexec/postgresql*",                           // Alpine
	"/usr/lib/postgresql*/bin",                           // SUSE
	"/usr/local/pgsql/bin",                               // built from source
	"/opt/homebrew/opt/postgresql*/bin",                  // Homebrew on Apple silicon
	"/usr/local/opt/postgresql*/bin",                     // Homebrew on Intel
	"/home/linuxbrew/.linuxbrew/opt/postgresql*/bin",     // Homebrew on Linux
	"/opt/local/lib/postgresql*/bin",                     // MacPorts
	"/Applications/Postgres.app/Contents/Versions/*/bin", // Postgres.app
}

var versionPattern = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// locate returns a directory with the programs of a major version, or of the
// newest one if major is 0.
func (p Programs) locate(ctx context.Context, major int, _ *slog.Logger) (string, error) {
	if p.Bin != "" {
		return checkBin(ctx, p.Bin, major)
	}
	if bin := newest(ctx, installed(), major); bin != "" {
		return bin, nil
	}
	return "", fmt.Errorf("PostgreSQL is not installed")
}

func checkBin(ctx context.Context, bin string, major int) (string, error) {
	switch found := majorOf(ctx, bin); {
	case found == 0:
		return "", fmt.Errorf("%s has no working postgres and initdb: point --postgres-bin at the bin directory of PostgreSQL %d or newer, or give --database-url", bin, oldestMajor)
	case found < oldestMajor:
		return "", fmt.Errorf("%s is PostgreSQL %d: point --postgres-bin at version %d or newer", bin, found, oldestMajor)
	case major != 0 && found != major:
		return "", fmt.Errorf("%s is PostgreSQL %d, but the data was written by %d: point --postgres-bin at version %d", bin, found, major, major)
	}
	return filepath.Abs(bin)
}

func installed() []string {
	var bins []string
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		if filepath.IsAbs(dir) {
			bins = append(bins, dir)
		}
	}
	for _, pattern := range installPlaces {
		matches, _ := filepath.Glob(pattern) // the patterns are well formed
		bins = append(bins, matches...)
	}
	return bins
}

func newest(ctx context.Context, bins []string, major int) (best string) {
	bestMajor := oldestMajor - 1
	for _, bin := range bins {
		if found := majorOf(ctx, bin); found > bestMajor && (major == 0 || found == major) {
			best, bestMajor = bin, found
		}
	}
	return best
}

// majorOf returns 0 unless bin holds a server that runs on this machine.
func majorOf(ctx context.Context, bin string) int {
	bin, err := filepath.Abs(bin)
	if err != nil {
		return 0
	}
	if _, err := os.Stat(filepath.Join(bin, "initdb")); err != nil {
		return 0
	}
	output, err := exec.CommandContext(ctx, filepath.Join(bin, "postgres"), "--version").Output()
	match := versionPattern.FindSubmatch(output)
	if err != nil || match == nil {
		return 0
	}
	major, _ := strconv.Atoi(string(match[1])) // digits only
	return major
}
