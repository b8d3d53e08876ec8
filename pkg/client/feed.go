package client

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
)

// AllEvents yields the site's events so far, oldest first, from behind a
// cursor. An empty one starts with the oldest event that is kept.
func (c *Client) AllEvents(ctx context.Context, after string) iter.Seq2[api.FeedEvent, error] {
	return walk(api.FeedQuery{After: after}, func(query *api.FeedQuery) ([]api.FeedEvent, bool, error) {
		page, err := c.ListEvents(ctx, *query)
		query.After = page.NextAfter
		return page.Items, page.HasMore, err
	})
}

// FollowEvents is AllEvents that goes on to yield new events as they happen.
// When a connection breaks it resumes where it was. It ends with ctx's error,
// with a refusal, or when the retries run out.
func (c *Client) FollowEvents(ctx context.Context, after string) iter.Seq2[api.FeedEvent, error] {
	return func(yield func(api.FeedEvent, error) bool) {
		for at, tried := after, 0; ; tried++ {
			heard, err := c.stream(ctx, &at, yield)
			if heard {
				tried = 0
			}
			if err == nil {
				return
			} else if ctx.Err() != nil {
				err = ctx.Err()
			} else {
				err = c.pause(ctx, err, tried)
			}
			if err != nil {
				yield(api.FeedEvent{}, err)
				return
			}
		}
	}
}

const (
	longestEvent = 8 << 20
	// The server sends its position every few seconds, so this much silence is a dead link.
	longestSilence = time.Minute
)

// stream reads one connection, keeping at up to date. Its error is nil only if
// yield asked to stop.
func (c *Client) stream(ctx context.Context, at *string, yield func(api.FeedEvent, error) bool) (heard bool, err error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	response, err := Open(ctx, c.With(WithRetries(0)), api.ListEvents, api.FeedQuery{After: *at}, Header("Accept", "text/event-stream"))
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	silence := time.AfterFunc(longestSilence, hangUp)
	defer silence.Stop()
	lines := bufio.NewScanner(response.Body)
	lines.Buffer(nil, longestEvent)
	for frame := map[string]string{}; lines.Scan(); silence.Reset(longestSilence) {
		if field, value, _ := strings.Cut(lines.Text(), ":"); lines.Text() != "" {
			frame[field] = strings.TrimPrefix(value, " ")
			continue
		}
		silence.Stop() // the caller may take its time
		if frame["data"] != "" {
			event, err := readFrame(frame["event"], []byte(frame["data"]))
			if err != nil || !yield(event, nil) {
				return true, err
			}
		}
		if frame["id"] != "" {
			*at, heard = frame["id"], true
		}
		clear(frame)
	}
	return heard, c.connectionError(errors.Join(io.ErrUnexpectedEOF, lines.Err()))
}

func readFrame(name string, data []byte) (event api.FeedEvent, err error) {
	var refusal api.ErrorReply
	if name == "error" && json.Unmarshal(data, &refusal) == nil && refusal.Error != nil {
		refusal.Error.Status = api.Errorf(refusal.Error.Code, "").Status
		return event, refusal.Error
	}
	if err := json.Unmarshal(data, &event); err != nil {
		return event, fmt.Errorf("read an event of the feed: %w", err)
	}
	return event, nil
}
