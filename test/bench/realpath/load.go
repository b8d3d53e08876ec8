package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

// workload is requests to send, and the status that each must get.
type workload struct {
	url  string
	want int
	// next appends a whole request.
	next func(buf []byte, random *rand.Rand) []byte
}

func appendRequest(buf []byte, method, path, key string, body []byte) []byte {
	buf = append(append(append(buf, method...), ' '), path...)
	buf = append(append(buf, " HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer "...), key...)
	if body != nil {
		buf = strconv.AppendInt(append(buf, "\r\nContent-Type: application/json\r\nContent-Length: "...), int64(len(body)), 10)
	}
	return append(append(buf, "\r\n\r\n"...), body...)
}

// result is one round.
type result struct {
	rate     float64
	p50, p99 time.Duration
}

func summarize(delays []time.Duration, took time.Duration) result {
	slices.Sort(delays)
	return result{rate: float64(len(delays)) / took.Seconds(), p50: delays[len(delays)/2], p99: delays[len(delays)*99/100]}
}

// drive sends requests back to back on each connection, or with a pause between.
// It speaks HTTP itself, since net/http would cost as much CPU as what it measures.
func (w workload) drive(ctx context.Context, connections int, length, pause time.Duration) (result, error) {
	delays := make([][]time.Duration, connections)
	group, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for i := range connections {
		group.Go(func() error {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", strings.TrimPrefix(w.url, "http://"))
			if err != nil {
				return err
			}
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			replies, random := bufio.NewReaderSize(conn, 64<<10), rand.New(rand.NewPCG(uint64(i), uint64(start.UnixNano())))
			var request []byte
			for sent := start; sent.Sub(start) < length; {
				time.Sleep(pause)
				request, sent = w.next(request[:0], random), time.Now()
				if _, err := conn.Write(request); err != nil {
					return err
				}
				if err := readReply(replies, w.want); err != nil {
					return err
				}
				delays[i] = append(delays[i], time.Since(sent))
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return result{}, err
	}
	return summarize(slices.Concat(delays...), time.Since(start)), nil
}

func readReply(r *bufio.Reader, want int) error {
	var status, length int
	for {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return err
		}
		if len(line) <= len("\r\n") {
			break
		}
		if rest, ok := bytes.CutPrefix(line, []byte("HTTP/1.1 ")); ok {
			status, err = strconv.Atoi(string(rest[:3]))
		} else if rest, ok := bytes.CutPrefix(line, []byte("Content-Length:")); ok {
			length, err = strconv.Atoi(string(bytes.TrimSpace(rest)))
		}
		if err != nil {
			return err
		}
	}
	if status != want {
		body, _ := r.Peek(min(length, 500))
		return fmt.Errorf("got the status %d, not %d: %s", status, want, body)
	}
	_, err := r.Discard(length)
	return err
}
