package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quoin-cms/quoin/pkg/api"
)

const warmUp = time.Second

type round func(ctx context.Context) (result, error)

func (w workload) round(ctx context.Context) (result, error) {
	if _, err := w.drive(ctx, connections, warmUp, 0); err != nil {
		return result{}, err
	}
	return w.drive(ctx, connections, *duration, 0)
}

func (b *bench) reads(ctx context.Context) error {
	return b.compare(ctx, "read", "Read one post", b.baseline.reading().round, func(d *deployment) round { return d.reading(d.tenants...).round })
}

func (b *bench) lists(ctx context.Context) error {
	return b.compare(ctx, "list", "List 20 published posts with the total", b.baseline.listing().round, func(d *deployment) round { return d.listing().round })
}

// busyLists is lists while a writer keeps outdating the pages that Quoin has kept.
func (b *bench) busyLists(ctx context.Context) error {
	return b.compare(ctx, "busy-list", "The same list, beside a writer", beside(b.baseline.creating(), b.baseline.listing()),
		func(d *deployment) round { return beside(d.creating(), d.listing()) })
}

// beside measures w while one more connection sends other's requests back to back.
func beside(other, w workload) round {
	return func(ctx context.Context) (r result, err error) {
		var both errgroup.Group
		both.Go(func() error { _, err := other.drive(ctx, 1, warmUp+*duration, 0); return err })
		both.Go(func() (err error) { r, err = w.round(ctx); return err })
		err = both.Wait()
		return r, err
	}
}

// creates adds to each round the time to index what it leaves unmerged.
func (b *bench) creates(ctx context.Context) error {
	return b.compare(ctx, "create", "Create a published post", b.baseline.creating().round, func(d *deployment) round {
		return func(ctx context.Context) (result, error) {
			r, err := d.creating().round(ctx)
			if err != nil {
				return r, err
			}
			ended := time.Now()
			err = d.mergeTerms(ctx)
			r.rate *= duration.Seconds() / (*duration + time.Since(ended)).Seconds()
			return r, err
		}
	})
}

// compare takes rounds of the baseline, if there is one, and of each deployment
// in turn, and prints their medians.
func (b *bench) compare(ctx context.Context, name, title string, bare round, of func(*deployment) round) error {
	var bareRounds []result
	results := make([][]result, len(b.deployments))
	for n := range *rounds {
		progress("%s, round %d", name, n+1)
		if bare != nil {
			r, err := bare(ctx)
			if err != nil {
				return err
			}
			bareRounds = append(bareRounds, r)
		}
		for i, d := range b.deployments {
			profiled := func() error { return nil }
			if i == 0 && n == 0 && *profiles != "" {
				profiled = profile(ctx, d, name)
			}
			r, err := of(d)(ctx)
			if err = errors.Join(err, profiled()); err != nil {
				return fmt.Errorf("%s: %w", d.title, err)
			}
			if err := d.settle(ctx); err != nil {
				return err
			}
			results[i] = append(results[i], r)
		}
	}

	fmt.Printf("\n| %s | a second | p50 | p99 | of the baseline | of the plain run |\n|---|--:|--:|--:|--:|--:|\n", title)
	row := func(title string, r result, ofBare, ofPlain string) {
		fmt.Printf("| %s | %.0f | %s | %s | %s | %s |\n", title, r.rate, millis(r.p50), millis(r.p99), ofBare, ofPlain)
	}
	if bare != nil {
		row("baseline", median(bareRounds), "", "")
	}
	for i, d := range b.deployments {
		r := median(results[i])
		if bare == nil {
			row(d.title, r, "", "")
		} else {
			row(d.title, r, fmt.Sprintf("%.2f×", r.rate/median(bareRounds).rate), fmt.Sprintf("%.2f×", r.rate/median(results[0]).rate))
		}
	}
	return nil
}

// median takes the middle of each figure on its own.
func median(results []result) result {
	return result{
		rate: middle(results, func(r result) float64 { return r.rate }),
		p50:  middle(results, func(r result) time.Duration { return r.p50 }),
		p99:  middle(results, func(r result) time.Duration { return r.p99 }),
	}
}

func middle[T cmp.Ordered](results []result, figure func(result) T) T {
	figures := make([]T, len(results))
	for i, r := range results {
		figures[i] = figure(r)
	}
	slices.Sort(figures)
	return figures[len(figures)/2]
}

func millis(d time.Duration) string {
	if d == 0 {
		return ""
	}
	return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
}

// profile starts a CPU profile of a round's length, and returns the function that waits for it.
func profile(ctx context.Context, d *deployment, name string) func() error {
	done := make(chan error, 1)
	go func() {
		data, err := fetch(ctx, fmt.Sprintf("%s/debug/pprof/profile?seconds=%.0f", d.Process(api.Gateway).AdminURL, duration.Seconds()))
		if err == nil {
			err = os.WriteFile(filepath.Join(*profiles, name+".pprof"), data, 0o600)
		}
		done <- err
	}()
	return func() error { return <-done }
}
