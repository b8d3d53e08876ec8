package records

import (
	"context"
	"encoding/base64"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// Query picks some of a site's rows from a table that it calls r.
type Query struct {
	sql  string
	Args []any
}

// From starts a query on a table, which may be followed by joins.
func From(table, joins, siteID string) *Query {
	return &Query{sql: " FROM " + table + " r " + joins + " WHERE r.site_id = $1", Args: []any{siteID}}
}

// Bind adds an argument, and returns its placeholder.
func (q *Query) Bind(value any) string {
	q.Args = append(q.Args, value)
	return "$" + strconv.Itoa(len(q.Args))
}

// BindList is Bind as policy.Filter needs it.
func (q *Query) BindList(values []string) string { return q.Bind(values) + "::text[]" }

// Where adds a condition.
func (q *Query) Where(condition string) *Query {
	q.sql += " AND " + condition
	return q
}

// Filter adds the condition that a column has a value, unless the value is empty.
func (q *Query) Filter(column, value string) *Query {
	if value == "" {
		return q
	}
	return q.Where(column + " = " + q.Bind(value))
}

// Select returns the query's SQL, which takes Args.
func (q *Query) Select(columns string) string { return "SELECT " + columns + q.sql }

// Position is a record's place in a list. Neither part ever changes, so a walk by
// cursor is not disturbed by writes.
type Position struct {
	CreatedAt time.Time
	ID        string
}

// Listing says how to read a kind of record.
type Listing[T any] struct {
	Columns  string
	Scan     pgx.RowToFunc[T]
	Position func(T) Position
}

// Page returns one page of a query's rows, newest first, with their exact total.
func (l Listing[T]) Page(ctx context.Context, db *postgres.DB, q *Query, paging api.CursorPaging) (page api.CursorList[T], err error) {
	var batch pgx.Batch
	var total int
	batch.Queue(q.Select("count(*)"), q.Args...).QueryRow(func(row pgx.Row) error { return row.Scan(&total) })

	offset, limit := paging.Offset(), paging.Limit()
	if paging.Cursor != "" {
		after, ok := parseCursor(paging.Cursor)
		if !ok {
			return page, api.Invalid("cursor", "is not a next_cursor of this list; start again without one")
		}
		offset = 0
		q.Where("(r.created_at, r.id) < (" + q.Bind(after.CreatedAt) + ", " + q.Bind(after.ID) + ")")
	}
	var items []T
	sql := q.Select(l.Columns) + " ORDER BY r.created_at DESC, r.id DESC LIMIT " + q.Bind(limit+1) + " OFFSET " + q.Bind(offset)
	batch.Queue(sql, q.Args...).Query(func(rows pgx.Rows) (err error) {
		items, err = pgx.CollectRows(rows, l.Scan)
		return err
	})
	if err := db.Batch(ctx, &batch); err != nil {
		return page, err
	}

	if len(items) > limit {
		items = items[:limit]
		page.NextCursor = new(l.Position(items[limit-1]).cursor())
	}
	page.List = api.NewList(items, paging.Paging, total)
	return page, nil
}

func (p Position) cursor() string {
	return base64.RawURLEncoding.EncodeToString([]byte(api.At(p.CreatedAt).String() + " " + p.ID))
}

func parseCursor(cursor string) (Position, bool) {
	text, err := base64.RawURLEncoding.DecodeString(cursor)
	when, id, _ := strings.Cut(string(text), " ")
	createdAt, timeErr := api.ParseTime(when)
	return Position{createdAt.Time, id}, err == nil && timeErr == nil && id != "" && input.BrokenText(id) == ""
}
