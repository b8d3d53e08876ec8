package queue

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/quoin-cms/quoin/pkg/telemetry"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
)

const (
	// crowdedPause is the wait for a webhook whose cap other copies have filled.
	crowdedPause = 250 * time.Millisecond
	// lockedPause is the wait for a webhook whose secret this copy cannot decrypt.
	lockedPause = 30 * time.Second
)

// launch leases what the agenda has room for, and starts the attempts.
func (w *Worker) launch(ctx, attempts context.Context) error {
	claims := w.agenda.claims(time.Now())
	if len(claims) == 0 {
		return nil
	}
	rows, hooks, err := w.queue.lease(ctx, claims, rand.Int64())
	for _, c := range claims {
		w.agenda.hold(c.lane, -c.n)
	}
	if err != nil {
		return err
	}
	byWebhook := make(map[string][]leased, len(claims))
	for _, row := range rows {
		byWebhook[row.WebhookID] = append(byWebhook[row.WebhookID], row)
	}
	now := time.Now()
	w.reschedule(claims, hooks, byWebhook, now)

	var unsendable []leased
	for _, hook := range hooks {
		rows, l := byWebhook[hook.WebhookID], w.agenda.lanes[hook.WebhookID]
		if len(rows) == 0 {
			continue
		}
		target, err := w.Vault.Open(hook.SealedTarget)
		if err != nil {
			// The fault is the operator's, so it costs the subscriber no attempt.
			w.Log.ErrorContext(ctx, "deliveries wait for a dispatcher with the right encryption key", "webhook", hook.WebhookID, "error", err)
			unsendable, l.due, l.notBefore = append(unsendable, rows...), now, now.Add(lockedPause)
			continue
		}
		w.agenda.hold(l, len(rows))
		for _, row := range rows {
			f := &flight{leased: row, lane: l, renewed: now}
			w.flights[f] = struct{}{}
			w.running.Go(func() { w.attempt(attempts, f, target, hook.RetrySchedule) })
		}
	}
	return w.queue.extend(ctx, unsendable, 0)
}

// reschedule corrects the agenda by what a lease has found.
func (w *Worker) reschedule(claims []claim, hooks []settings, got map[string][]leased, now time.Time) {
	for _, c := range claims {
		c.due = time.Time{}
	}
	for _, hook := range hooks {
		l := w.agenda.lanes[hook.WebhookID]
		if l.MaxInFlight = hook.MaxInFlight; hook.NextDue != nil {
			l.due = now.Add(*hook.NextDue)
		}
	}
	for _, c := range claims {
		if len(got[c.ID]) == 0 && !c.due.IsZero() && !c.due.After(now) {
			if c.empty++; c.empty > 1 {
				c.notBefore = now.Add(crowdedPause)
			}
		} else {
			c.empty = 0
		}
	}
}

func (w *Worker) attempt(ctx context.Context, f *flight, to sender.Target, schedule []int) {
	if f.Failures == 0 {
		w.metrics.delay.Observe(f.Age.Seconds())
	}
	w.metrics.inFlight.Inc()
	result := w.Sender.Send(telemetry.Continue(ctx, f.Traceparent), to, f.Message)
	w.metrics.inFlight.Dec()
	if result.Succeeded() {
		w.metrics.successes.Inc()
	} else {
		w.metrics.failures.Inc()
	}
	f.ended = judge(f.leased, schedule, result)
	w.landings <- f
}
