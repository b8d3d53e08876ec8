// Package records reads rows as the API's records: one or a 404, or a page with
// the exact total from the same snapshot. Every value reaches PostgreSQL as an
// argument.
package records

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// Query is the parts of a list's SELECT.
type Query struct {
	Columns, From, Order string

	conditions []string
	args       []any
}

// Where adds a condition, in which each ? stands for the next value.
func (q *Query) Where(condition string, values ...string) {
	for _, value := range values {
		q.args = append(q.args, value)
		condition = strings.Replace(condition, "?", q.lastArg(), 1)
	}
	q.conditions = append(q.conditions, "("+condition+")")
}

// Equal keeps the rows whose column has the value, or all if the value is empty.
func (q *Query) Equal(column, value string) {
	if value != "" {
		q.Where(column+" = ?", value)
	}
}

// Allowed keeps the rows that a filter picks. Resource is the SQL for a row's name.
func (q *Query) Allowed(filter policy.Filter, resource string) {
	q.Where(filter.SQL(policy.Columns{Resources: []string{resource}}, func(values []string) string {
		q.args = append(q.args, values)
		return q.lastArg()
	}))
}

func (q *Query) lastArg() string { return "$" + strconv.Itoa(len(q.args)) }

// List returns the page that p asks for.
func List[T any](ctx context.Context, db *postgres.DB, q *Query, p api.Paging, scan pgx.RowToFunc[T]) (api.List[T], error) {
	rows := ` FROM ` + q.From + ` WHERE ` + strings.Join(append(q.conditions, "true"), " AND ")
	page := fmt.Sprintf(` ORDER BY %s LIMIT $%d OFFSET $%d`, q.Order, len(q.args)+1, len(q.args)+2)
	var items []T
	var total int
	err := db.Tx(ctx, func(ctx context.Context) (err error) {
		if _, err := db.Exec(ctx, `SET TRANSACTION ISOLATION LEVEL REPEATABLE READ`); err != nil {
			return err
		}
		if err := db.QueryRow(ctx, `SELECT count(*)`+rows, q.args...).Scan(&total); err != nil {
			return err
		}
		items, err = postgres.Collect(ctx, db, scan, `SELECT `+q.Columns+rows+page, append(q.args, p.Limit(), p.Offset())...)
		return err
	})
	if err != nil {
		return api.List[T]{}, fmt.Errorf("list: %w", err)
	}
	return api.NewList(items, p, total), nil
}

// One returns the only row of a query, or a 404 that names the kind of record.
func One[T any](ctx context.Context, db *postgres.DB, record string, scan pgx.RowToFunc[T], sql string, args ...any) (found T, err error) {
	all, err := postgres.Collect(ctx, db, scan, sql, args...)
	switch {
	case err != nil:
		return found, fmt.Errorf("query a %s: %w", record, err)
	case len(all) == 0:
		return found, api.NotFound(record)
	}
	return all[0], nil
}
