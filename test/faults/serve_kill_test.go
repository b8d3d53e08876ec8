package faults_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/test/harness"
)

// steadyWrites publishes posts until it is stopped, and keeps the ids of those that got a 201.
type steadyWrites struct {
	stop func()

	mu  sync.Mutex
	ids []string
}

// startWrites has a few writers call write, which returns a reply or nil.
func startWrites(t *testing.T, write func(title string) *harness.Reply) *steadyWrites {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	w := &steadyWrites{stop: func() { cancel(); writers.Wait() }}
	t.Cleanup(w.stop)
	for writer := range 4 {
		writers.Go(func() {
			for n := 0; ctx.Err() == nil; n++ {
				if reply := write(fmt.Sprintf("Post %d of writer %d", n, writer)); reply != nil && reply.Status == http.StatusCreated {
					id := reply.Text("id")
					w.mu.Lock()
					w.ids = append(w.ids, id)
					w.mu.Unlock()
				}
				lifecycle.Pause(ctx, 20*time.Millisecond, nil)
			}
		})
	}
	return w
}

func publishRequest(title string) harness.Request {
	return harness.Request{Method: http.MethodPost, Path: "/api/v1/posts", Body: harness.Object{"title": title, "status": "published"}}
}

func (w *steadyWrites) acknowledged() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.ids)
}

func (w *steadyWrites) awaitMore(t *testing.T) {
	t.Helper()
	want := len(w.acknowledged()) + 20
	harness.Eventually(t, "more writes succeed", func() bool { return len(w.acknowledged()) >= want })
}

// wantAllStoredAndDelivered stops the writes and checks them. It returns how many posts are stored.
func (w *steadyWrites) wantAllStoredAndDelivered(t *testing.T, site *harness.Site, receiver *harness.Receiver) int {
	t.Helper()
	w.stop()
	stored := map[string]bool{}
	for page, pages := 1, 1; page <= pages; page++ {
		list := harness.Decode[api.List[struct{ ID string }]](site.API.Get(fmt.Sprintf("/posts?per_page=100&page=%d", page)).Want(http.StatusOK))
		for _, post := range list.Items {
			stored[post.ID] = true
		}
		pages = list.TotalPages
	}
	delivered := map[string]bool{}
	for _, event := range receiver.AwaitEvents("post.published", len(stored)) {
		id := event.Text("post_id")
		if err := event.Verify(receiver.Secret); err != nil || !stored[id] || delivered[id] {
			t.Errorf("the event for %s: stored %t, second of its kind %t, signature %v", id, stored[id], delivered[id], err)
		}
		delivered[id] = true
	}
	for _, id := range w.acknowledged() {
		if !stored[id] || !delivered[id] {
			t.Errorf("%s got a 201: stored %t, delivered %t", id, stored[id], delivered[id])
		}
	}
	return len(stored)
}

func TestServeLosesNoAcknowledgedPostOrWebhookToKill9(t *testing.T) {
	t.Parallel()
	d := harness.Start(t, harness.Options{Topology: harness.Serve, ManagedPostgres: true})
	site := d.NewSite(t)
	receiver := site.Subscribe("post.published")
	quoin := d.Process(api.Gateway)
	pidFile := filepath.Join(d.Dir, "postgres", "data", "postmaster.pid")
	killPostgres := func() {
		text, _ := os.ReadFile(pidFile)
		first, _, _ := strings.Cut(string(text), "\n")
		pid, err := strconv.Atoi(first)
		if err != nil || pid <= 0 || syscall.Kill(pid, syscall.SIGKILL) != nil {
			t.Fatalf("could not kill PostgreSQL by its file %q", text)
		}
	}
	writes := startWrites(t, func(title string) *harness.Reply {
		reply, _ := site.API.Send(publishRequest(title))
		return reply
	})
	for _, fault := range []func(){
		func() { quoin.Kill(); quoin.Start(t) },
		killPostgres,
		func() { killPostgres(); quoin.Kill(); quoin.Start(t) },
	} {
		writes.awaitMore(t)
		fault()
		writes.awaitMore(t)
	}
	writes.wantAllStoredAndDelivered(t, site, receiver)

	quoin.Kill()
	harness.Eventually(t, "PostgreSQL stops without its owner", func() bool {
		_, err := os.Stat(pidFile)
		return os.IsNotExist(err)
	})
}

func TestServeLetsOnlyHoldersOfItsNATSURLReadEvents(t *testing.T) {
	t.Parallel()
	d := harness.Start(t, harness.Options{Topology: harness.Serve})
	_, address, _ := strings.Cut(d.First.NATSURL, "@")
	if stranger, err := nats.Connect(address); err == nil {
		stranger.Close()
		t.Error("NATS took a client with no password")
	}
	conn, err := nats.Connect(d.First.NATSURL)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	site := d.NewSite(t)
	events, err := conn.SubscribeSync("quoin.events.content." + site.ID + ".post.published")
	if err != nil || conn.Flush() != nil {
		t.Fatal(err)
	}
	id := site.Publish("For a consumer of our own")
	if msg, err := events.NextMsg(time.Minute); err != nil || !strings.Contains(string(msg.Data), id) {
		t.Fatalf("got %v, %v", msg, err)
	}
}
