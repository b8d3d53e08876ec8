package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quoin-cms/quoin/internal/testenv"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
)

func webhookTo(url string) api.WebhookInput {
	return api.WebhookInput{URL: api.Set(url), Events: api.Set([]string{api.EventPostPublished})}
}

// deliveries times from the first write to the last delivery's arrival, so the
// cost of making the posts, which have no text, counts against Quoin.
func (b *bench) deliveries(ctx context.Context) (err error) {
	const subscriptions, posts = 10, 3000
	for _, d := range b.deployments {
		remove, subscribeErr := d.subscribe(ctx, b.baseline.url+"/hook", subscriptions)
		if subscribeErr != nil {
			return subscribeErr
		}
		defer func() { err = errors.Join(err, remove(), d.settle(ctx)) }()
	}
	return b.compare(ctx, "deliver", "Deliver to 10 subscriptions", b.baseline.receiving().round, func(d *deployment) round {
		return func(ctx context.Context) (result, error) {
			ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
			defer cancel()
			before, err := b.baseline.received(ctx)
			if err != nil {
				return result{}, err
			}
			start := time.Now()
			_, err = d.publish(ctx, posts, newTitle)
			for now := before; err == nil && now-before < posts*subscriptions; now, err = b.baseline.received(ctx) {
				lifecycle.Pause(ctx, 20*time.Millisecond, nil)
			}
			return result{rate: posts * subscriptions / time.Since(start).Seconds()}, err
		}
	})
}

func (b *bench) delay(ctx context.Context) error {
	return b.compare(ctx, "delay", "From a 201 to the receiver", nil, func(d *deployment) round { return d.delayRound })
}

// delayRound publishes at a steady pace, whatever the replies do.
func (d *deployment) delayRound(ctx context.Context) (_ result, err error) {
	const perSecond = 100
	var mu sync.Mutex
	acknowledged, arrived := map[string]time.Time{}, map[string]time.Time{}
	note := func(times map[string]time.Time, id string) {
		now := time.Now()
		mu.Lock()
		defer mu.Unlock()
		times[id] = now
	}
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var event struct{ Payload api.PostPayload }
		if json.NewDecoder(r.Body).Decode(&event) == nil {
			note(arrived, event.Payload.PostID)
		}
	}))
	defer receiver.Close()
	remove, err := d.subscribe(ctx, receiver.URL, 1)
	if err != nil {
		return result{}, err
	}
	defer func() { err = errors.Join(err, remove()) }()

	var writers errgroup.Group
	events, pace := int(duration.Seconds()*perSecond), time.NewTicker(time.Second/perSecond)
	defer pace.Stop()
	start := time.Now()
	for i := range events {
		<-pace.C
		writers.Go(func() error {
			s := d.tenants[i%len(d.tenants)]
			var input api.PostInput
			if err := json.Unmarshal(newPost(), &input); err != nil {
				return err
			}
			post, err := client.Do(ctx, d.master.With(client.WithKey(s.keys[0])), api.CreatePost, api.None{}, input)
			note(acknowledged, post.ID)
			return err
		})
	}
	if err := writers.Wait(); err != nil {
		return result{}, err
	}
	took := time.Since(start)
	if !testenv.Await(func() bool { mu.Lock(); defer mu.Unlock(); return len(arrived) == events }) {
		return result{}, errors.New("not every event arrived")
	}
	mu.Lock()
	defer mu.Unlock()
	var delays []time.Duration
	for id, at := range acknowledged {
		delays = append(delays, arrived[id].Sub(at))
	}
	return summarize(delays, took), nil
}
