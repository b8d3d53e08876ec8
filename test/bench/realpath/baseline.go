package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quoin-cms/quoin/pkg/api"
)

// baselineVariable, set to a database's URL, makes this program the baseline: a
// process with no key, bus or checks, which also serves as the webhook receiver.
const baselineVariable = "QUOIN_BENCH_BASELINE"

const baselineSchema = `
	CREATE SCHEMA baseline;
	CREATE TABLE baseline.posts (
		id bigserial PRIMARY KEY, title text NOT NULL, status text NOT NULL, tags text[] NOT NULL,
		content_html text NOT NULL, created_at timestamptz NOT NULL DEFAULT now());
	CREATE INDEX ON baseline.posts (status, created_at DESC);
	CREATE TABLE baseline.outbox (id bigserial PRIMARY KEY, payload jsonb NOT NULL)`

type barePost struct {
	ID        int64     `json:"id"`
	Title     string    `json:"title"`
	Status    string    `json:"status"`
	Tags      []string  `json:"tags"`
	HTML      string    `json:"content_html"`
	CreatedAt time.Time `json:"created_at"`
}

type bareServer struct {
	db       *pgxpool.Pool
	received atomic.Int64
}

func (s *bareServer) read(c *fiber.Ctx) error {
	id, _ := c.ParamsInt("id")
	var p barePost
	err := s.db.QueryRow(context.Background(), `SELECT id, title, status, tags, content_html, created_at FROM baseline.posts WHERE id = $1`, id).
		Scan(&p.ID, &p.Title, &p.Status, &p.Tags, &p.HTML, &p.CreatedAt)
	if err != nil {
		return err
	}
	return c.JSON(p)
}

func (s *bareServer) list(c *fiber.Ctx) (err error) {
	var page api.List[barePost]
	rows, _ := s.db.Query(context.Background(),
		`SELECT id, title, status, tags, content_html, created_at FROM baseline.posts WHERE status = 'published' ORDER BY created_at DESC LIMIT 20`)
	if page.Items, err = pgx.CollectRows(rows, pgx.RowToStructByPos[barePost]); err != nil {
		return err
	}
	if err := s.db.QueryRow(context.Background(), `SELECT count(*) FROM baseline.posts WHERE status = 'published'`).Scan(&page.Total); err != nil {
		return err
	}
	return c.JSON(page)
}

func (s *bareServer) create(c *fiber.Ctx) error {
	var p barePost
	if err := json.Unmarshal(c.Body(), &p); err != nil {
		return err
	}
	err := s.db.QueryRow(context.Background(), `
		WITH post AS (
			INSERT INTO baseline.posts (title, status, tags, content_html) VALUES ($1, $2, $3, $4) RETURNING id, title, created_at
		), event AS (
			INSERT INTO baseline.outbox (payload) SELECT jsonb_build_object('post_id', id, 'title', title) FROM post
		)
		SELECT id, created_at FROM post`, p.Title, p.Status, p.Tags, p.HTML).Scan(&p.ID, &p.CreatedAt)
	if err != nil {
		return err
	}
	return c.Status(http.StatusCreated).JSON(p)
}

// serveBaseline prints its address, and serves until its standard input closes.
func serveBaseline(database string) error {
	config, err := pgxpool.ParseConfig(database)
	if err != nil {
		return err
	}
	config.MaxConns = 16 // as each of Quoin's services has
	s := &bareServer{}
	if s.db, err = pgxpool.NewWithConfig(context.Background(), config); err != nil {
		return err
	}
	app := fiber.New(fiber.Config{DisableStartupMessage: true})
	app.Post("/hook", func(*fiber.Ctx) error { s.received.Add(1); return nil })
	app.Get("/posts/:id", s.read).Get("/posts", s.list).Post("/posts", s.create)
	app.Get("/received", func(c *fiber.Ctx) error { return c.JSON(s.received.Load()) })
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		_ = listener.Close()
	}()
	return app.Listener(listener)
}

type baseline struct {
	url   string
	posts int
	stop  func()
}

// startBaseline gives the baseline as many posts as d has, in the same database.
func startBaseline(ctx context.Context, d *deployment) (*baseline, error) {
	database := d.DatabaseURL(api.Content)
	if err := loadBaseline(ctx, database, d.posts); err != nil {
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, self)
	cmd.Env, cmd.Stderr = append(os.Environ(), baselineVariable+"="+database), os.Stderr
	stdin, _ := cmd.StdinPipe() // a pipe fails only for a stream that is already set
	stdout, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	address, err := bufio.NewReader(stdout).ReadString('\n')
	return &baseline{url: "http://" + strings.TrimSpace(address), posts: d.posts, stop: func() { _, _ = stdin.Close(), cmd.Wait() }}, err
}

func loadBaseline(ctx context.Context, database string, posts int) error {
	conn, err := pgx.Connect(ctx, database)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(ctx, baselineSchema); err != nil {
		return err
	}
	_, err = conn.Exec(ctx, `
		INSERT INTO baseline.posts (title, status, tags, content_html, created_at)
		SELECT 'Post number ' || n, 'published', '{news}', ($1::text[])[1 + n % cardinality($1)], clock_timestamp() FROM generate_series(1, $2) n`, bodies(), posts)
	if err != nil {
		return err
	}
	return vacuum(ctx, database)
}

func (b *baseline) workload(method string, want int, request func(*rand.Rand) (path string, body []byte)) workload {
	return workload{b.url, want, func(buf []byte, random *rand.Rand) []byte {
		path, body := request(random)
		return appendRequest(buf, method, path, "none", body)
	}}
}

func (b *baseline) reading() workload {
	return b.workload(http.MethodGet, http.StatusOK, func(r *rand.Rand) (string, []byte) { return "/posts/" + strconv.Itoa(1+r.IntN(b.posts)), nil })
}

func (b *baseline) listing() workload {
	return b.workload(http.MethodGet, http.StatusOK, func(*rand.Rand) (string, []byte) { return "/posts", nil })
}

func (b *baseline) creating() workload {
	return b.workload(http.MethodPost, http.StatusCreated, func(*rand.Rand) (string, []byte) { return "/posts", newPost() })
}

func (b *baseline) receiving() workload {
	event := []byte(`{"event":"` + strings.Repeat("x", 300) + `"}`)
	return b.workload(http.MethodPost, http.StatusOK, func(*rand.Rand) (string, []byte) { return "/hook", event })
}

func (b *baseline) received(ctx context.Context) (int, error) {
	text, err := fetch(ctx, b.url+"/received")
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(string(text))
}

func fetch(ctx context.Context, url string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", url, response.Status)
	}
	return io.ReadAll(response.Body)
}
