package entries

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// page is one page of a list, rendered row by row as it is read, so that a page
// of large posts is in memory only once.
type page struct {
	api.EntryQuery
	order order
	after *cursor
	// collection is read only where the list needs it.
	collection *collection

	body []byte
	next *cursor
}

func (s *Service) list(ctx context.Context, call *operation.Call, at place, q api.EntryQuery) ([]byte, error) {
	var errs api.FieldErrors
	f := newFilter(call, at, q, &errs)
	p := &page{EntryQuery: q, order: newOrder(q.Sort), collection: &collection{place: at, exists: true}}
	if p.after = parseCursor(q.Cursor, p.order, &errs); len(errs) > 0 {
		return nil, errs.Err()
	}
	var batch pgx.Batch
	if q.Sanitize || !schema.BuiltIn(at.name) {
		queueCollections(&batch, []*collection{p.collection})
	}
	sql, args := p.sql(f)
	batch.Queue(sql, args...).Query(p.render)
	var total int
	sql, args = f.totalSQL()
	batch.Queue(sql, args...).QueryRow(func(row pgx.Row) error { return row.Scan(&total) })
	if err := s.db.Batch(ctx, &batch); err != nil {
		return nil, fmt.Errorf("list entries: %w", err)
	}
	if !p.collection.exists {
		return nil, schema.Missing(at.name)
	}
	if err := refuseFieldFilters(call, p.collection.fields); err != nil {
		return nil, err
	}
	var next *string
	if p.next != nil {
		next = new(p.next.String())
	}
	body := endList(p.body, api.NewList[api.Entry](nil, q.Paging, total))
	return append(appendOptional(appendName(body, "next_cursor"), next), '}'), nil
}

func (p *page) withContent() bool { return p.Include != "" }

// sql returns the query for the page and one row more, which shows whether there
// is a next. It sorts keys alone, and reads whole rows only for the page.
func (p *page) sql(f filter) (string, []any) {
	args := slices.Clone(f.args)
	// As a literal, the limit lets PostgreSQL keep one plan for the query.
	first := p.order.by("id") + " LIMIT " + strconv.Itoa(p.Limit()+1)
	var keys string
	switch {
	case p.after == nil && p.Offset() == 0:
		keys = `SELECT id, key FROM matching ` + first
	case p.after == nil:
		keys = `SELECT id, key FROM matching ` + first + ` OFFSET ` + args.bind(p.Offset())
	case p.order.fixed:
		keys = `SELECT id, key FROM matching WHERE ` + p.after.beyondSQL(p.order, &args) + ` ` + first
	default:
		// An entry that has changed sorts by the last version that the walk saw,
		// or by its first if it is newer than the walk.
		beyond, unseen := p.after.beyondSQL(p.order, &args), p.after.Walk.unseenSQL(&args)
		keys = `
			(SELECT id, key FROM matching WHERE NOT ` + unseen + ` AND ` + beyond + ` ` + first + `)
			UNION ALL
			SELECT id, key FROM (
				SELECT id, coalesce((
					SELECT ` + p.order.key + ` FROM revisions WHERE site_id = $1 AND id = m.id
					ORDER BY CASE WHEN ` + unseen + ` THEN version ELSE -version END LIMIT 1), key) AS key
				FROM matching m WHERE ` + unseen + `) moved
			WHERE ` + beyond + ` ` + first
	}
	snapshot := "''"
	if !p.order.fixed && p.after == nil {
		snapshot = "pg_current_snapshot()::text"
	}
	return `
		WITH matching AS NOT MATERIALIZED (SELECT id, ` + p.order.key + ` AS key, updated_at, xact FROM entries e WHERE ` + f.where + `)
		SELECT e.*, key, ` + snapshot + ` FROM (` + keys + `) AS page (page_id, key),
		LATERAL (SELECT ` + columns(p.withContent()) + ` FROM entries WHERE site_id = $1 AND id = page_id LIMIT 1) e
		` + p.order.by("page_id"), args
}

func (p *page) render(rows pgx.Rows) error {
	p.body = append(make([]byte, 0, 16<<10), listStart...)
	var e entry
	var snapshot string
	last := &cursor{Sort: p.order.name}
	var key any = &last.Time
	if p.order.text {
		key = &last.Text
	}
	targets := append(e.targets(p.withContent()), key, &snapshot)
	for n := 0; rows.Next(); n++ {
		if n == p.Limit() {
			last.ID, last.Time, p.next = e.ID, last.Time.UTC(), last
			if p.after != nil {
				last.Walk = p.after.Walk
			} else if snapshot != "" {
				last.Walk = newWalk(snapshot, clock())
			}
			break
		}
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		if n > 0 {
			p.body = append(p.body, ',')
		}
		shown := &e
		if p.Sanitize {
			shown = e.sanitized(p.collection.fields)
		}
		p.reserve(shown.size())
		p.body = shown.appendJSON(p.body, p.withContent())
	}
	return rows.Err()
}

// reserve doubles the body when it is full. Append would grow a large one by a
// quarter, and copy a page of large posts many times over.
func (p *page) reserve(size int) {
	if cap(p.body)-len(p.body) < size {
		p.body = slices.Grow(p.body, len(p.body)+size)
	}
}
