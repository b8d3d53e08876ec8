package queue

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/vault"
)

const (
	// linger is how long the first attempt to finish waits for others, so that
	// they are recorded and replaced together.
	linger       = 2 * time.Millisecond
	roundTimeout = 10 * time.Second
	// drainTime is how long attempts may go on once the worker is told to stop.
	// It is shorter than a renewed lease has left.
	drainTime = 2 * time.Second
)

// WorkerConfig is what a Worker needs.
type WorkerConfig struct {
	Sender *sender.Sender
	Vault  vault.Vault
	// Slots is the most attempts under way at once.
	Slots   int
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Worker makes the attempts that are due. One goroutine does all its database
// work, in rounds: record what has finished, then lease what can start.
type Worker struct {
	WorkerConfig
	queue   *Queue
	metrics metrics
	agenda  *agenda

	// flights holds each attempt from its lease until its outcome is stored.
	flights map[*flight]struct{}
	running sync.WaitGroup
	// landings has room for every flight, so no attempt waits on it.
	landings   chan *flight
	landed     []*flight
	nextSurvey time.Time
}

// flight is an attempt. Its goroutine owns ended until it sends the flight to landings.
type flight struct {
	leased
	lane    *lane
	renewed time.Time
	ended   outcome
}

// Worker returns the queue's worker. A copy runs one.
func (q *Queue) Worker(cfg WorkerConfig) *Worker {
	return &Worker{
		WorkerConfig: cfg, queue: q, metrics: newMetrics(cfg.Metrics), agenda: newAgenda(cfg.Slots),
		flights: map[*flight]struct{}{}, landings: make(chan *flight, cfg.Slots),
	}
}

// Run works until ctx ends, then drains.
func (w *Worker) Run(ctx context.Context) error {
	// Neither an attempt nor a round is cut short by the end of ctx: a lease that
	// committed unseen would keep its delivery waiting.
	lasting := context.WithoutCancel(ctx)
	attempts, abort := context.WithCancel(lasting)
	defer w.drain(lasting, abort)
	return lifecycle.Loop{Name: "deliveries", Log: w.Log, Step: func(ctx context.Context) (bool, error) {
		w.wait(ctx)
		if ctx.Err() != nil {
			return false, nil
		}
		round, cancel := context.WithTimeout(lasting, roundTimeout)
		defer cancel()
		if err := w.record(round); err != nil {
			return false, err
		}
		if err := w.survey(round); err != nil {
			return false, err
		}
		return true, w.launch(round, attempts)
	}}.Run(ctx)
}

// wait returns when there is something to record, lease or survey.
func (w *Worker) wait(ctx context.Context) {
	if len(w.landed) == 0 {
		timer := time.NewTimer(time.Until(w.agenda.next(time.Now(), w.nextSurvey)))
		defer timer.Stop()
		select {
		case f := <-w.landings:
			w.landed = append(w.landed, f)
			w.gather(linger)
		case <-w.queue.wake:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	w.gather(0)
	now := time.Now()
	w.queue.takeArrivals(func(s subscriber) { w.agenda.expect(s, now) })
	// Leases are renewed by the survey, so any work ends an idle wait for it.
	if soon := now.Add(surveyEvery); len(w.agenda.lanes) > 0 && soon.Before(w.nextSurvey) {
		w.nextSurvey = soon
	}
}

// gather collects flights as they land, until all have or patience runs out.
func (w *Worker) gather(patience time.Duration) {
	for len(w.landings) > 0 {
		w.landed = append(w.landed, <-w.landings)
	}
	if patience == 0 {
		return
	}
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for len(w.landed) < len(w.flights) {
		select {
		case f := <-w.landings:
			w.landed = append(w.landed, f)
		case <-timer.C:
			return
		}
	}
}

// record stores the outcomes of the flights that have landed, and frees their slots.
func (w *Worker) record(ctx context.Context) error {
	for len(w.landed) > 0 {
		outcomes := distinctOutcomes(w.landed)
		disabled, err := w.queue.record(ctx, outcomes)
		if err != nil {
			return err
		}
		now := time.Now()
		for _, f := range w.landed[:len(outcomes)] {
			delete(w.flights, f)
			w.agenda.hold(f.lane, -1)
			f.lane.notBefore = time.Time{}
			if f.ended.status == api.DeliveryPending {
				w.agenda.expect(f.lane.subscriber, now.Add(f.ended.wait))
			}
		}
		w.landed = w.landed[len(outcomes):]
		for _, h := range disabled {
			w.metrics.disabled.Inc()
			w.Log.InfoContext(ctx, "disabled a webhook", "webhook", h.ID, "site", h.SiteID, "reason", h.verdict())
		}
	}
	return nil
}

// distinctOutcomes stops before a second attempt at one delivery, which a replay
// can cause: a statement changes a row only once.
func distinctOutcomes(flights []*flight) []outcome {
	outcomes, seen := make([]outcome, 0, len(flights)), make(map[string]bool, len(flights))
	for _, f := range flights {
		if seen[f.DeliveryID] {
			break
		}
		outcomes, seen[f.DeliveryID] = append(outcomes, f.ended), true
	}
	return outcomes
}

// survey renews leases and looks for work, when it is time to.
func (w *Worker) survey(ctx context.Context) error {
	if time.Now().Before(w.nextSurvey) {
		return nil
	}
	if err := w.renew(ctx); err != nil {
		return err
	}
	found, empty, err := w.queue.survey(ctx)
	if err != nil {
		return err
	}
	now := time.Now()
	for _, u := range found {
		w.agenda.expect(u.subscriber, now.Add(u.In))
	}
	period := surveyEvery
	if empty {
		period = idleSurveyEvery
	}
	w.nextSurvey = now.Add(lifecycle.UntilBeat(period))
	return nil
}

func (w *Worker) renew(ctx context.Context) error {
	now := time.Now()
	var aging []*flight
	for f := range w.flights {
		if now.Sub(f.renewed) > renewAfter {
			aging = append(aging, f)
		}
	}
	if err := w.queue.extend(ctx, leasesOf(aging), leaseTerm); err != nil {
		return err
	}
	for _, f := range aging {
		f.renewed = now
	}
	return nil
}

func leasesOf(flights []*flight) []leased {
	leases := make([]leased, len(flights))
	for i, f := range flights {
		leases[i] = f.leased
	}
	return leases
}

// drain lets attempts finish for a moment. The rest are handed back uncounted,
// for another copy or the next start to make at once.
func (w *Worker) drain(ctx context.Context, abort func()) {
	w.gather(drainTime)
	abort()
	w.running.Wait()
	ctx, cancel := context.WithTimeout(ctx, drainTime)
	defer cancel()
	var unfinished []*flight
	for len(w.landings) > 0 {
		unfinished = append(unfinished, <-w.landings)
	}
	err := w.record(ctx)
	if err == nil {
		err = w.queue.extend(ctx, leasesOf(unfinished), 0)
	}
	if err != nil {
		w.Log.WarnContext(ctx, "could not record the last attempts, which will be made again", "error", err)
	}
}
