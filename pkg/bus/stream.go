package bus

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const publishTimeout = 3 * time.Second

// duplicateInProcess is how a cluster answers a message whose twin, from another
// copy of the publisher, it is still replicating.
const duplicateInProcess jetstream.ErrorCode = 10158

// Stream publishes to a JetStream stream. It creates the stream on first use and
// again after any failure, so a wiped NATS store needs no one's attention.
type Stream struct {
	conn    *Conn
	config  jetstream.StreamConfig
	ensured atomic.Bool
}

// Stream returns a publisher for the stream, with the configured number of replicas.
func (c *Conn) Stream(config jetstream.StreamConfig) *Stream {
	config.Replicas = c.replicas
	return &Stream{conn: c, config: config}
}

// Ensure creates or updates the stream, unless it is known to be in place.
func (s *Stream) Ensure(ctx context.Context) error {
	if s.ensured.Load() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	if _, err := s.conn.jetStream.CreateOrUpdateStream(ctx, s.config); err != nil {
		return fmt.Errorf("create stream %s: %w", s.config.Name, err)
	}
	s.ensured.Store(true)
	return nil
}

// Publish sends the messages in order and waits until the stream has them all.
func (s *Stream) Publish(ctx context.Context, msgs ...*nats.Msg) error {
	if err := s.Ensure(ctx); err != nil {
		return err
	}
	if err := s.publish(ctx, msgs); err != nil {
		s.ensured.Store(false)
		return fmt.Errorf("publish to %s: %w", s.config.Name, err)
	}
	return nil
}

func (s *Stream) publish(ctx context.Context, msgs []*nats.Msg) (err error) {
	acks := make([]jetstream.PubAckFuture, len(msgs))
	for i, msg := range msgs {
		if acks[i], err = s.conn.jetStream.PublishMsgAsync(msg, jetstream.WithRetryAttempts(0)); err != nil {
			return err
		}
	}
	for _, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			if refusal, ok := errors.AsType[*jetstream.APIError](err); !ok || refusal.ErrorCode != duplicateInProcess {
				return err
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Reader reads a stream through a durable consumer that the service's copies
// share. It creates the consumer on first use and again after any failure. A
// Reader is for one goroutine.
type Reader struct {
	conn   *Conn
	stream string
	batch  int
	acks   jetstream.AckPolicy

	consuming jetstream.ConsumeContext
	received  chan jetstream.Msg
	stop      chan struct{}
	broken    chan error
	reconnect uint64
}

// Reader returns a reader that yields up to batch messages at a time. The
// consumer is named after the service.
func (c *Conn) Reader(stream string, batch int, acks jetstream.AckPolicy) *Reader {
	return &Reader{conn: c, stream: stream, batch: batch, acks: acks}
}

// Next waits up to patience for a message, and returns it with any others that
// have arrived. The caller acknowledges them. A stream that its producer has not
// made yet reads as empty.
func (r *Reader) Next(ctx context.Context, patience time.Duration) ([]jetstream.Msg, error) {
	// The server we came back to may have lost the consumer.
	if r.conn.nats.Stats().Reconnects != r.reconnect {
		r.Close()
	}
	if r.consuming == nil {
		if err := r.open(ctx); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return nil, fmt.Errorf("read %s: %w", r.stream, err)
		}
	}
	if r.consuming == nil {
		patience = min(patience, time.Second) // the stream may be made at any moment
	}
	timer := time.NewTimer(patience)
	defer timer.Stop()
	select {
	case msg := <-r.received:
		msgs := append(make([]jetstream.Msg, 0, 1+len(r.received)), msg)
		for len(msgs) < r.batch && len(r.received) > 0 {
			msgs = append(msgs, <-r.received)
		}
		return msgs, nil
	case err := <-r.broken:
		r.Close()
		return nil, fmt.Errorf("read %s: %w", r.stream, err)
	case <-timer.C:
		return nil, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (r *Reader) open(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	r.reconnect = r.conn.nats.Stats().Reconnects
	consumer, err := r.conn.jetStream.CreateOrUpdateConsumer(ctx, r.stream, jetstream.ConsumerConfig{
		Durable: string(r.conn.service), AckPolicy: r.acks, AckWait: 15 * time.Second, MaxAckPending: 20_000,
	})
	if err != nil {
		return err
	}
	received, stop, broken := make(chan jetstream.Msg, r.batch), make(chan struct{}), make(chan error, 1)
	r.consuming, err = consumer.Consume(func(msg jetstream.Msg) {
		select {
		case received <- msg:
		case <-stop:
		}
	}, jetstream.PullMaxMessages(r.batch), jetstream.PullHeartbeat(r.conn.heartbeat),
		jetstream.ConsumeErrHandler(func(_ jetstream.ConsumeContext, err error) {
			select {
			case broken <- err:
			default:
			}
		}))
	if err != nil {
		return err
	}
	r.received, r.stop, r.broken = received, stop, broken
	return nil
}

// Close stops reading. Messages not acknowledged are delivered again later.
func (r *Reader) Close() {
	if r.consuming == nil {
		return
	}
	close(r.stop)
	r.consuming.Stop()
	r.consuming, r.received, r.broken = nil, nil, nil
}

// UsageStreamConfig describes the stream that gateways publish usage to. It is
// a queue with a bound: if the keys service stays away, the oldest usage goes.
func UsageStreamConfig() jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: UsageStream, Subjects: []string{UsageSubject}, Retention: jetstream.WorkQueuePolicy,
		MaxAge: 24 * time.Hour, MaxMsgs: 50_000, Discard: jetstream.DiscardOld,
	}
}
