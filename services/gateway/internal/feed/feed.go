// Package feed serves the event feed as server-sent events. A stream is a run of
// ordinary reads of the feed, each judged afresh, so it shows what a poll would
// and ends when its key is revoked.
package feed

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/nats-io/nats.go"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

const (
	mediaType   = "text/event-stream"
	mostStreams = 2000
	// Without news from the bus a stream reads anyway, which also notices a
	// revoked key or a client that has gone.
	pollEvery = 5 * time.Second
	// Reads are not counted against a limit, so each stream is held to this pace.
	leastPause = 50 * time.Millisecond
)

type feed struct {
	server *httpapi.Server
	host   *host.Host
	open   atomic.Int64
}

// Register makes the feed's operation stream when it is asked to.
func Register(server *httpapi.Server, h *host.Host) {
	server.Handle(api.ListEvents.Operation, (&feed{server: server, host: h}).serve)
}

type stream struct {
	*feed
	call    *quoinv1.Call
	query   url.Values
	recheck func() (*quoinv1.Caller, error)
}

func (f *feed) serve(x *httpapi.Exchange) error {
	c := x.HTTP
	if c.Method() != http.MethodGet || !strings.Contains(strings.ToLower(c.Get(fiber.HeaderAccept)), mediaType) {
		return x.Forward()
	}
	if f.open.Load() >= mostStreams {
		return api.Unavailable("gateway")
	}
	call, err := x.Envelope()
	if err != nil {
		return err
	}
	call.IfNoneMatch = ""
	s := &stream{feed: f, call: call, recheck: x.Recheck()}
	s.query, _ = url.ParseQuery(string(call.GetQuery())) // the feed has no parameter that could be malformed and matter
	if last := c.Get("Last-Event-ID"); last != "" {
		s.query.Set("after", strings.Clone(last))
	}
	// The first read is made now, so that its error can be an ordinary reply.
	first, err := s.read(x.Context)
	if err != nil {
		return err
	}
	c.Set(fiber.HeaderContentType, mediaType)
	c.Set(fiber.HeaderCacheControl, "no-store")
	c.Set("X-Accel-Buffering", "no")
	f.open.Add(1)
	c.Context().SetBodyStreamWriter(func(w *bufio.Writer) {
		defer f.open.Add(-1)
		s.run(w, first)
	})
	return nil
}

func (s *stream) read(ctx context.Context) (page api.EventPage, err error) {
	s.call.Query = []byte(s.query.Encode())
	reply, err := s.server.Call(ctx, api.ListEvents.Operation, s.call)
	if err != nil {
		return page, err
	}
	if err := json.Unmarshal(reply.GetBody(), &page); err != nil {
		return page, fmt.Errorf("decode the feed: %w", err)
	}
	s.query.Set("after", page.NextAfter)
	return page, nil
}

func (s *stream) run(w *bufio.Writer, page api.EventPage) {
	wake := lifecycle.NewSignal()
	wake.Wake() // for whatever happened before the subscription
	subject := bus.EventSubject(api.Content, s.call.GetSite().GetId(), ">")
	if sub, err := s.host.Bus.NATS().Subscribe(subject, func(*nats.Msg) { wake.Wake() }); err == nil {
		defer func() { _ = sub.Unsubscribe() }() // fails only once the connection is closed
	}
	ctx := s.server.Draining()
	for writePage(w, page) == nil {
		if !page.HasMore {
			lifecycle.Pause(ctx, leastPause, nil)
			lifecycle.Pause(ctx, pollEvery, wake)
		}
		var err error
		if s.call.Caller, err = s.recheck(); err == nil {
			page, err = s.read(ctx)
		}
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			writeRefusal(w, err)
			return
		}
	}
}

// writePage ends with the position reached, which serves as a heartbeat and lets
// a client resume from there even if it has been shown no event.
func writePage(w *bufio.Writer, page api.EventPage) error {
	for _, event := range page.Items {
		data, err := operation.Marshal(event)
		if err != nil {
			return err
		}
		_, _ = fmt.Fprintf(w, "id: %s\nevent: %s\ndata: %s\n\n", event.Cursor, event.Event.Event, data) // Flush reports a failure
	}
	if len(page.Items) == 0 {
		_, _ = fmt.Fprintf(w, "id: %s\n\n", page.NextAfter)
	}
	return w.Flush()
}

// writeRefusal tells the client why its stream ends. An outage ends it without
// a word: clients reconnect by themselves.
func writeRefusal(w *bufio.Writer, err error) {
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Status < http.StatusInternalServerError {
		data, _ := operation.Marshal(api.ErrorReply{Error: refusal})
		_, _ = fmt.Fprintf(w, "event: error\ndata: %s\n\n", data)
	}
}
