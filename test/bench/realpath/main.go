// Command realpath is `make bench`. It starts Quoin as shipped, loads it with
// posts, and drives it over HTTP, taking turns with a bare Fiber and pgx handler
// on the same PostgreSQL. It prints the median of each measurement as Markdown.
// A reply with an unexpected status fails the run.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/quoin-cms/quoin/internal/testenv"
)

const connections = 32

var (
	only     = flag.String("only", "read,list,overload,busy-list,delay,deliver,create,idle", "the measurements to take")
	setups   = flag.String("setups", "plain,large,many,split", "the deployments to measure; plain always is")
	rounds   = flag.Int("rounds", 3, "how many times each is measured")
	duration = flag.Duration("duration", 4*time.Second, "how long a round lasts")
	soakFor  = flag.Duration("soak", 0, "afterwards, watch the memory of quoin serve under mixed load for this long")
	profiles = flag.String("profiles", "", "a directory for a CPU profile of each measurement of the plain deployment")
)

func main() {
	if database := os.Getenv(baselineVariable); database != "" {
		os.Exit(report(serveBaseline(database)))
	}
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	code := testenv.Run(func() int { return report(run(ctx)) })
	stop()
	os.Exit(code)
}

func report(err error) int {
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		return 1
	}
	return 0
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func listed(list *string, name string) bool { return slices.Contains(strings.Split(*list, ","), name) }

// bench is everything that is running. The deployments run side by side, so that
// their rounds can alternate and share whatever else the machine is doing.
type bench struct {
	baseline    *baseline
	deployments []*deployment
}

func (b *bench) plain() *deployment { return b.deployments[0] }

func run(ctx context.Context) (err error) {
	b := &bench{}
	for i, setup := range allSetups {
		if i > 0 && !listed(setups, setup.id) {
			continue
		}
		progress("starting and loading: %s", setup.title)
		d, startErr := start(ctx, setup)
		if startErr != nil {
			return startErr
		}
		defer func() { err = errors.Join(err, d.Close()) }()
		if err := d.load(ctx); err != nil {
			return err
		}
		b.deployments = append(b.deployments, d)
	}
	if b.baseline, err = startBaseline(ctx, b.plain()); err != nil {
		return err
	}
	defer b.baseline.stop()
	syscall.Sync() // or the kernel would write what was loaded during the first rounds

	peak := watchMemory(ctx, b.plain())
	defer peak()
	// Those that add posts come last, so that reads see the number that was loaded.
	for _, step := range []struct {
		name string
		run  func(context.Context) error
	}{
		{"read", b.reads}, {"list", b.lists}, {"overload", b.overload},
		{"busy-list", b.busyLists}, {"delay", b.delay}, {"deliver", b.deliveries}, {"create", b.creates},
	} {
		if listed(only, step.name) {
			if err := step.run(ctx); err != nil {
				return fmt.Errorf("%s: %w", step.name, err)
			}
		}
	}
	fmt.Printf("\nPeak memory of `quoin serve`, PostgreSQL aside: %.0f MB\n", peak())
	if listed(only, "idle") {
		if err := b.idle(ctx); err != nil {
			return fmt.Errorf("idle: %w", err)
		}
	}
	if *soakFor > 0 {
		return b.soak(ctx)
	}
	return nil
}
