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
	filter     filter
	order      order
	after      *cursor
	collection *collection

	body []byte
	next *cursor
}

func (s *Service) list(ctx context.Context, call *operation.Call, at place, q api.EntryQuery) ([]byte, error) {
	var errs api.FieldErrors
	p := &page{EntryQuery: q, filter: newFilter(call, at, q, &errs), order: newOrder(q.Sort), collection: &collection{place: at}}
	if p.after = parseCursor(q.Cursor, p.order, &errs); len(errs) > 0 {
		return nil, errs.Err()
	}
	key, keep := p.key()
	if !keep {
		var batch pgx.Batch
		queueCollections(&batch, []*collection{p.collection}, withoutStamp)
		if err := s.readPage(ctx, &batch, p); err != nil {
			return nil, err
		}
		return p.body, p.collection.checkList(call)
	}
	if err := s.stamps.Do(ctx, p.collection); err != nil {
		return nil, err
	}
	if err := p.collection.checkList(call); err != nil {
		return nil, err
	}
	kept, err := s.kept.get(ctx, key, p.collection.stamp, func() ([]byte, error) {
		err := s.readPage(ctx, &pgx.Batch{}, p)
		return p.body, err
	})
	if err != nil {
		return nil, err
	}
	call.ETag = kept.etag
	return kept.body, nil
}

// checkList refuses a list that the collection rules out.
func (c *collection) checkList(call *operation.Call) error {
	if !c.exists {
		return schema.Missing(c.name)
	}
	return refuseFieldFilters(call, c.fields)
}

// readPage gives the page its body, in one round trip with the rest of batch.
func (s *Service) readPage(ctx context.Context, batch *pgx.Batch, p *page) error {
	sql, args := p.sql()
	batch.Queue(sql, args...).Query(p.render)
	sql, args = p.filter.totalSQL()
	batch.Queue(sql, args...).QueryRow(p.finish)
	if err := s.db.Batch(ctx, batch); err != nil {
		return fmt.Errorf("list entries: %w", err)
	}
	return nil
}

// finish ends the body with the total and the next cursor.
func (p *page) finish(row pgx.Row) error {
	var total int
	var next *string
	if p.next != nil {
		next = new(p.next.String())
	}
	err := row.Scan(&total)
	p.body = endList(p.body, api.NewList[api.Entry](nil, p.Paging, total))
	p.body = append(appendOptional(appendName(p.body, "next_cursor"), next), '}')
	return err
}

func (p *page) withContent() bool { return p.Include != "" }

// sql returns the query for the page and one row more, which shows whether there
// is a next. It sorts keys alone, and reads whole rows only for the page.
func (p *page) sql() (string, []any) {
	args := slices.Clone(p.filter.args)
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
		WITH matching AS NOT MATERIALIZED (SELECT id, ` + p.order.key + ` AS key, updated_at, xact FROM entries e WHERE ` + p.filter.where + `)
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
