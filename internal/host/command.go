package host

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/quoin-cms/quoin/internal/version"
)

// Main parses the command line into grammar, a kong struct, runs the chosen
// command and exits. A command's Run method may take a context.Context, which
// SIGINT and SIGTERM end; a second signal kills the process.
func Main[Grammar any](name, description string, grammar *Grammar) {
	parser := kong.Must(grammar, Options(name, description)...)
	command, err := parser.Parse(os.Args[1:])
	parser.FatalIfErrorf(err)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	command.BindTo(ctx, (*context.Context)(nil))
	if err := command.Run(); err != nil {
		for line := range strings.SplitSeq(err.Error(), "\n") {
			fmt.Fprintf(os.Stderr, "%s: %s\n", name, line)
		}
		os.Exit(1)
	}
}

// Options gives every flag a QUOIN_ variable, and every flag tagged secret a
// second one, ending in _FILE, that names a file to read it from.
func Options(name, description string) []kong.Option {
	return []kong.Option{
		kong.Name(name), kong.Description(description), kong.DefaultEnvars("QUOIN"),
		kong.Vars{"version": name + " " + version.String()},
		kong.Resolvers(kong.ResolverFunc(secretFromFile)),
	}
}

func secretFromFile(_ *kong.Context, _ *kong.Path, flag *kong.Flag) (any, error) {
	if !flag.Tag.Has("secret") || len(flag.Envs) == 0 {
		return nil, nil
	}
	variable := flag.Envs[0] + "_FILE"
	path := os.Getenv(variable)
	if path == "" {
		return nil, nil
	}
	if os.Getenv(flag.Envs[0]) != "" {
		return nil, fmt.Errorf("set %s or %s, not both", flag.Envs[0], variable)
	}
	secret, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", variable, err)
	}
	return strings.TrimSpace(string(secret)), nil
}
