// Package sites erases a deleted site's content, and keeps writers from racing
// the erasure. Writers share a lock on their site, and the erasure takes it
// alone: a write either commits first and is erased, or is refused with a 404.
//
// A table joins in with a BEFORE INSERT row trigger on hold_row_site(), which
// costs no round trip. A transaction of several statements calls Hold first.
package sites

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// Hold keeps a site from being erased or locked until ctx's transaction ends.
// It fails if the site has been erased.
func Hold(ctx context.Context, db *postgres.DB, siteID string) error {
	if _, err := db.Exec(ctx, `SELECT hold_site($1)`, siteID); err != nil {
		return fmt.Errorf("hold site: %w", err)
	}
	return nil
}

// Lock waits for a site's writers, and keeps others out until ctx's transaction
// ends. It fails if the site has been erased. Call it before any other write.
func Lock(ctx context.Context, db *postgres.DB, siteID string) error {
	var batch pgx.Batch
	batch.Queue(`SELECT pg_advisory_xact_lock(site_lock($1))`, siteID)
	batch.Queue(`SELECT hold_site($1)`, siteID)
	if err := db.Batch(ctx, &batch); err != nil {
		return fmt.Errorf("lock site: %w", err)
	}
	return nil
}

// Step deletes what one subject keeps for a site, in ctx's transaction.
type Step func(ctx context.Context, siteID string) error

// Eraser erases the sites that the keys service reports as deleted.
type Eraser struct {
	db    *postgres.DB
	steps []Step
}

// NewEraser returns an eraser whose last steps are those given.
func NewEraser(db *postgres.DB, last ...Step) *Eraser { return &Eraser{db: db, steps: last} }

// OnErase adds a step, which runs before those added earlier. Call it only
// while the service is being set up.
func (e *Eraser) OnErase(step Step) { e.steps = append([]Step{step}, e.steps...) }

// Handle erases the site of each site.deleted event, in ctx's transaction.
func (e *Eraser) Handle(ctx context.Context, events []*quoinv1.Event) error {
	for _, event := range events {
		if event.GetSiteDeleted() == nil {
			continue
		}
		if err := e.erase(ctx, event.GetSiteId()); err != nil {
			return fmt.Errorf("erase site %s: %w", event.GetSiteId(), err)
		}
	}
	return nil
}

func (e *Eraser) erase(ctx context.Context, siteID string) error {
	var batch pgx.Batch
	batch.Queue(`SELECT pg_advisory_xact_lock(site_lock($1))`, siteID)
	batch.Queue(`INSERT INTO erased_sites (site_id) VALUES ($1) ON CONFLICT DO NOTHING`, siteID)
	if err := e.db.Batch(ctx, &batch); err != nil {
		return err
	}
	for _, step := range e.steps {
		if err := step(ctx, siteID); err != nil {
			return err
		}
	}
	return nil
}
