// Package usage sends the keys service a row for every call, off the request's
// path. While NATS is away rows wait in a bounded buffer; past the bound they
// are dropped and counted, because usage history must never slow or fail a call.
package usage

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

const (
	mostWaiting = 100_000
	// With endpoints cut to MaxEndpoint, a batch stays below NATS's default limit.
	batchSize = 1500
	// MaxEndpoint is the most bytes of a path that are recorded.
	MaxEndpoint = 300
	// gather is how long rows collect before they are sent.
	gather = 200 * time.Millisecond
)

// Recorder buffers and publishes usage.
type Recorder struct {
	stream  *bus.Stream
	log     *slog.Logger
	dropped prometheus.Counter
	wake    lifecycle.Signal

	mu      sync.Mutex
	waiting []*quoinv1.Usage

	// unsent keeps its id across retries, so that it is stored once.
	unsent *nats.Msg
}

// NewRecorder returns a recorder, which publishes while Run runs.
func NewRecorder(h *host.Host) *Recorder {
	r := &Recorder{
		stream: h.Bus.Stream(bus.UsageStreamConfig()), log: h.Log, wake: lifecycle.NewSignal(),
		dropped: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "quoin_usage_dropped_total", Help: "Usage rows dropped because they could not be published in time.",
		}),
	}
	h.Metrics.MustRegister(r.dropped)
	h.Backlog("usage", func(context.Context) (int64, error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		return int64(len(r.waiting)), nil
	})
	return r
}

// Record queues a row. It never blocks.
func (r *Recorder) Record(row *quoinv1.Usage) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.waiting) >= mostWaiting {
		r.dropped.Inc()
		return
	}
	if r.waiting = append(r.waiting, row); len(r.waiting) == 1 {
		r.wake.Wake()
	}
}

// Run publishes until ctx ends, and then sends what is left.
func (r *Recorder) Run(ctx context.Context) error {
	step := func(ctx context.Context) (bool, error) {
		lifecycle.Pause(ctx, gather, nil)
		return false, r.flush(ctx)
	}
	err := lifecycle.Loop{Name: "usage", Log: r.log, Every: time.Hour, Wake: r.wake, Step: step}.Run(ctx)

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	if err := r.flush(ctx); err != nil {
		r.log.WarnContext(ctx, "stopping with usage rows unsent", "error", err)
	}
	return err
}

func (r *Recorder) flush(ctx context.Context) error {
	for more := true; more; {
		if r.unsent == nil {
			batch := &quoinv1.UsageBatch{Id: ident.New("use")}
			if batch.Calls, more = r.take(); len(batch.GetCalls()) == 0 {
				return nil
			}
			data, err := proto.Marshal(batch)
			if err != nil {
				return fmt.Errorf("encode usage: %w", err)
			}
			r.unsent = &nats.Msg{Subject: bus.UsageSubject, Data: data, Header: nats.Header{jetstream.MsgIDHeader: {batch.GetId()}}}
		}
		if err := r.stream.Publish(ctx, &nats.Msg{Subject: r.unsent.Subject, Data: r.unsent.Data, Header: r.unsent.Header}); err != nil {
			return err
		}
		r.unsent = nil
	}
	return nil
}

func (r *Recorder) take() (rows []*quoinv1.Usage, more bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if rows = r.waiting; len(rows) <= batchSize {
		r.waiting = nil
		return rows, false
	}
	r.waiting = rows[batchSize:]
	return rows[:batchSize], true
}
