package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
)

// metric reads one of the process's own figures.
func (d *deployment) metric(ctx context.Context, name string) (float64, error) {
	page, err := fetch(ctx, d.Process(api.Gateway).AdminURL+"/metrics")
	if err != nil {
		return 0, err
	}
	_, rest, _ := bytes.Cut(page, []byte("\n"+name+" "))
	value, _, _ := bytes.Cut(rest, []byte("\n"))
	return strconv.ParseFloat(string(value), 64)
}

// watchMemory samples resident memory until the returned function is called,
// which gives the most that was seen, in MB.
func watchMemory(ctx context.Context, d *deployment) (peak func() float64) {
	ctx, cancel := context.WithCancel(ctx)
	var most float64
	var watching sync.WaitGroup
	watching.Go(func() {
		for ctx.Err() == nil {
			if size, err := d.metric(ctx, "process_resident_memory_bytes"); err == nil {
				most = max(most, size/1e6)
			}
			lifecycle.Pause(ctx, 2*time.Second, nil)
		}
	})
	return func() float64 { cancel(); watching.Wait(); return most }
}

func (b *bench) idle(ctx context.Context) error {
	const length = 30 * time.Second
	progress("idle")
	d := b.plain()
	lifecycle.Pause(ctx, 10*time.Second, nil)
	backends, err := d.postgresProcesses(ctx)
	if err != nil {
		return err
	}
	before, first := d.metric(ctx, "process_cpu_seconds_total")
	postgresBefore := processorTime(backends)
	lifecycle.Pause(ctx, length, nil)
	postgresAfter := processorTime(backends)
	after, second := d.metric(ctx, "process_cpu_seconds_total")
	if err := errors.Join(first, second); err != nil {
		return err
	}
	fmt.Printf("\nIdle for %s, `quoin serve` uses %.2f%% of a core", length, 100*(after-before)/length.Seconds())
	if len(postgresAfter) == 0 {
		fmt.Println("; PostgreSQL's share can be measured only on Linux")
		return nil
	}
	var used time.Duration
	for pid, total := range postgresAfter {
		used += total - postgresBefore[pid]
	}
	fmt.Printf(", and its PostgreSQL %.2f%%\n", 100*used.Seconds()/length.Seconds())
	return nil
}

func (d *deployment) postgresProcesses(ctx context.Context) ([]int, error) {
	conn, err := pgx.Connect(ctx, d.DatabaseURL(api.Content))
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	rows, _ := conn.Query(ctx, `SELECT pid FROM pg_stat_activity`)
	return pgx.CollectRows(rows, pgx.RowTo[int])
}

// processorTime returns how long each of the processes has run, if Linux knows it.
func processorTime(pids []int) map[int]time.Duration {
	times := map[int]time.Duration{}
	for _, pid := range pids {
		var ran time.Duration
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid))
		if _, err := fmt.Sscan(string(stat), &ran); err == nil {
			times[pid] = ran
		}
	}
	return times
}

// overload has one site read at ten times the connections, while another makes
// a call now and then.
func (b *bench) overload(ctx context.Context) error {
	d := b.plain()
	neighbour, err := d.newSite(ctx, "neighbour", 1)
	if err == nil {
		neighbour.posts, err = neighbour.publish(ctx, 10, newPost)
	}
	if err != nil {
		return err
	}
	fmt.Print("\n| Connections | reads a second | p50 | p99 | another site's p50 | its p99 |\n|---|--:|--:|--:|--:|--:|\n")
	for _, n := range []int{connections, 10 * connections} {
		progress("overload, %d connections", n)
		busy, quiet := make([]result, *rounds), make([]result, *rounds)
		for i := range *rounds {
			var both errgroup.Group
			both.Go(func() (err error) { busy[i], err = d.reading(d.tenants...).drive(ctx, n, *duration, 0); return err })
			both.Go(func() (err error) {
				quiet[i], err = d.reading(neighbour).drive(ctx, 1, *duration, 10*time.Millisecond)
				return err
			})
			if err := errors.Join(both.Wait(), d.settle(ctx)); err != nil {
				return err
			}
		}
		r, other := median(busy), median(quiet)
		fmt.Printf("| %d | %.0f | %s | %s | %s | %s |\n", n, r.rate, millis(r.p50), millis(r.p99), millis(other.p50), millis(other.p99))
	}
	return nil
}

// soak reads, lists, creates and delivers at once, and reports on each tenth of the time.
func (b *bench) soak(ctx context.Context) (err error) {
	const parts = 10
	d, part := b.plain(), *soakFor/parts
	remove, err := d.subscribe(ctx, b.baseline.url+"/hook", 1)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, remove()) }()
	fmt.Print("\n| Soak | reads a second | lists | creates | peak memory |\n|---|--:|--:|--:|--:|\n")
	for n := range parts {
		peak := watchMemory(ctx, d)
		var reads, lists, creates result
		var all errgroup.Group
		all.Go(func() (err error) {
			reads, err = d.reading(d.tenants...).drive(ctx, connections*5/8, part, 0)
			return err
		})
		all.Go(func() (err error) { lists, err = d.listing().drive(ctx, connections/4, part, 0); return err })
		all.Go(func() (err error) { creates, err = d.creating().drive(ctx, connections/8, part, 0); return err })
		err, memory := all.Wait(), peak()
		if err != nil {
			return err
		}
		fmt.Printf("| %s | %.0f | %.0f | %.0f | %.0f MB |\n", part*time.Duration(n+1), reads.rate, lists.rate, creates.rate, memory)
	}
	return nil
}
