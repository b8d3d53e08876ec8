package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/test/harness"
)

type setup struct {
	id, title                string
	posts, sites, keysOfSite int
	options                  harness.Options
}

var (
	shipped   = harness.Options{Topology: harness.Serve, ManagedPostgres: true}
	allSetups = []setup{
		{"plain", "`quoin serve`, 10,000 posts", 10_000, 1, 1, shipped},
		{"large", "100,000 posts", 100_000, 1, 1, shipped},
		{"many", "1,000 keys over 100 sites", 10_000, 100, 10, shipped},
		{"split", "four processes", 10_000, 1, 1, harness.Options{Topology: harness.Split, OwnPostgres: true, Durable: true}},
	}
)

type deployment struct {
	*harness.Deployment
	setup
	master  *client.Client
	tenants []*site
}

type site struct {
	// master is the Master key, naming this site.
	master *client.Client
	keys   []string
	posts  []string
}

func start(ctx context.Context, s setup) (*deployment, error) {
	running, err := harness.Launch(ctx, s.options)
	if err != nil {
		return nil, err
	}
	d := &deployment{Deployment: running, setup: s}
	d.master, err = client.New(running.URL, running.MasterKey(), client.WithRetries(0),
		client.WithHTTPClient(&http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections}}))
	if err != nil {
		return nil, errors.Join(err, running.Close())
	}
	return d, nil
}

func (d *deployment) load(ctx context.Context) error {
	for i := range d.sites {
		s, err := d.newSite(ctx, fmt.Sprint("site-", i), d.keysOfSite)
		if err != nil {
			return err
		}
		d.tenants = append(d.tenants, s)
	}
	ids, err := d.publish(ctx, d.posts, newPost)
	if err != nil {
		return err
	}
	for i, batch := range ids {
		s := d.tenants[i%len(d.tenants)]
		s.posts = append(s.posts, batch...)
	}
	if err := d.settle(ctx); err != nil {
		return err
	}
	return vacuum(ctx, d.DatabaseURL(api.Content))
}

// vacuum does at once what autovacuum would otherwise do in the middle of a round.
func vacuum(ctx context.Context, url string) error { return execute(ctx, url, `VACUUM ANALYZE`) }

func execute(ctx context.Context, url, sql string) error {
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, sql)
	return err
}

func (d *deployment) newSite(ctx context.Context, slug string, keys int) (*site, error) {
	created, err := client.Do(ctx, d.master, api.CreateSite, api.None{}, api.SiteInput{Slug: slug, Name: slug, Plan: "agency"})
	if err != nil {
		return nil, err
	}
	s := &site{master: d.master.With(client.WithSiteID(created.ID))}
	for range keys {
		key, err := client.Do(ctx, s.master, api.CreateKey, api.None{}, api.KeyInput{Name: "bench", KeySettings: api.KeySettings{
			Scopes: api.Set([]api.Scope{"posts:read", "posts:write"}), RateLimitPerMinute: api.Set[int64](harness.HighLimit),
		}})
		if err != nil {
			return nil, err
		}
		s.keys = append(s.keys, key.Secret)
	}
	return s, nil
}

// publish adds posts in bulk calls that go to each site in turn, and returns the ids of each call.
func (d *deployment) publish(ctx context.Context, posts int, post func() json.RawMessage) ([][]string, error) {
	size := min(100, posts/len(d.tenants))
	ids := make([][]string, posts/size)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(2)
	for i := range ids {
		group.Go(func() (err error) {
			ids[i], err = d.tenants[i%len(d.tenants)].publish(ctx, size, post)
			return err
		})
	}
	return ids, group.Wait()
}

func (s *site) publish(ctx context.Context, posts int, post func() json.RawMessage) ([]string, error) {
	var bulk api.BulkInput[api.EntryInput]
	for range posts {
		bulk.Items = append(bulk.Items, api.Deferred[api.EntryInput](post()))
	}
	reply, err := client.Do(ctx, s.master, api.BulkPosts, api.None{}, bulk)
	if err != nil {
		return nil, err
	}
	var ids []string
	for _, item := range reply.Items {
		if item.Error != nil {
			return nil, item.Error
		}
		ids = append(ids, item.ID)
	}
	return ids, nil
}

// settle waits until the work that earlier requests left behind is done.
func (d *deployment) settle(ctx context.Context) error {
	busy := func(s api.ServiceStatus) bool {
		// Asking for the status is itself a call with a usage row.
		return slices.ContainsFunc(s.Backlogs, func(b api.Backlog) bool { return b.Size > 5 })
	}
	for {
		lifecycle.Pause(ctx, 300*time.Millisecond, nil)
		status, err := client.Do(ctx, d.master, api.GetStatus, api.None{}, api.None{})
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(status.Services, busy) {
			return d.mergeTerms(ctx) // it is no backlog, but must not fall in another's round
		}
	}
}

func (d *deployment) mergeTerms(ctx context.Context) error {
	return execute(ctx, d.DatabaseURL(api.Content), `SELECT gin_clean_pending_list('content.entries_terms')`)
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

func (d *deployment) reading(sites ...*site) workload {
	return workload{d.URL, http.StatusOK, func(buf []byte, random *rand.Rand) []byte {
		s := pick(random, sites)
		return appendRequest(buf, http.MethodGet, "/api/v1/posts/"+pick(random, s.posts), pick(random, s.keys), nil)
	}}
}

func (d *deployment) listing() workload {
	return workload{d.URL, http.StatusOK, func(buf []byte, random *rand.Rand) []byte {
		return appendRequest(buf, http.MethodGet, "/api/v1/posts?status=published", pick(random, pick(random, d.tenants).keys), nil)
	}}
}

func (d *deployment) creating() workload {
	return workload{d.URL, http.StatusCreated, func(buf []byte, random *rand.Rand) []byte {
		return appendRequest(buf, http.MethodPost, "/api/v1/posts", pick(random, pick(random, d.tenants).keys), newPost())
	}}
}

// subscribe gives every site n webhooks to url, until the returned function is called.
func (d *deployment) subscribe(ctx context.Context, url string, n int) (remove func() error, err error) {
	var removals []func() error
	for _, s := range d.tenants {
		for range n {
			webhook, err := client.Do(ctx, s.master, api.CreateWebhook, api.None{}, webhookTo(url))
			if err != nil {
				return nil, err
			}
			removals = append(removals, func() error {
				_, err := client.Do(ctx, s.master, api.DeleteWebhook, api.ByID{ID: webhook.ID}, api.None{})
				return err
			})
		}
	}
	return func() (err error) {
		for _, remove := range removals {
			err = errors.Join(err, remove())
		}
		return err
	}, nil
}
