package queue

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/quoin-cms/quoin/internal/eventbody"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/telemetry"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// Matches reports whether an event's name fits a pattern: itself, "post.*" or "*".
func Matches(pattern, name string) bool {
	family, wild := strings.CutSuffix(pattern, "*")
	return pattern == name || wild && strings.HasPrefix(name, family)
}

// Accept takes the content service's events, in ctx's transaction.
func (q *Queue) Accept(ctx context.Context, events []*quoinv1.Event) error {
	if !slices.ContainsFunc(events, func(e *quoinv1.Event) bool { return e.GetMemberErased() != nil }) {
		return q.fanOut(ctx, events)
	}
	return q.Hold(ctx, func(ctx context.Context) error {
		if err := q.fanOut(ctx, events); err != nil {
			return err
		}
		for _, event := range events {
			if erased := event.GetMemberErased(); erased != nil {
				if err := q.eraseMember(ctx, event.GetSiteId(), erased.GetMemberId()); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

type subscription struct {
	subscriber
	Events    []string
	Active    bool
	CreatedAt time.Time
}

func (s subscription) wants(event *quoinv1.Event) bool {
	return !event.GetSilent() && !event.GetTime().AsTime().Before(s.CreatedAt) && event.GetWebhookDisabled().GetWebhookId() != s.ID &&
		slices.ContainsFunc(s.Events, func(pattern string) bool { return Matches(pattern, event.GetName()) })
}

// fanOut makes a delivery of each event for each webhook that wants it.
func (q *Queue) fanOut(ctx context.Context, events []*quoinv1.Event) error {
	bySite, err := q.subscriptions(ctx, events)
	if err != nil {
		return err
	}
	var rows fanOutRows
	var woken []subscriber
	for _, event := range events {
		var wanting []subscription
		for _, s := range bySite[event.GetSiteId()] {
			if s.wants(event) {
				wanting = append(wanting, s)
			}
		}
		if len(wanting) == 0 {
			continue
		}
		public, ok := eventbody.Render(event)
		if !ok {
			continue
		}
		body, err := json.Marshal(public)
		if err != nil {
			return fmt.Errorf("render %s: %w", event.GetId(), err)
		}
		rows.addEvent(event, body, q.traceFanOut(ctx, event, len(wanting)))
		for _, s := range wanting {
			rows.addDelivery(event, s)
			if s.Active {
				woken = append(woken, s.subscriber)
			}
		}
	}
	if len(rows.eventIDs) == 0 {
		return nil
	}
	if err := q.db.Batch(ctx, rows.insert()); err != nil {
		return fmt.Errorf("write deliveries: %w", err)
	}
	q.announce(ctx, woken...)
	return nil
}

// subscriptions takes the fan-out lock and reads the webhooks of the events' sites.
func (q *Queue) subscriptions(ctx context.Context, events []*quoinv1.Event) (map[string][]subscription, error) {
	sites := make([]string, len(events))
	for i, event := range events {
		sites[i] = event.GetSiteId()
	}
	slices.Sort(sites)
	var all []subscription
	var batch pgx.Batch
	batch.Queue(lockFanOutSQL)
	batch.Queue(`SELECT id, site_id, max_in_flight, events, status = 'active', created_at FROM webhooks WHERE site_id = ANY ($1)`,
		slices.Compact(sites)).Query(collectInto(&all))
	if err := q.db.Batch(ctx, &batch); err != nil {
		return nil, fmt.Errorf("read subscriptions: %w", err)
	}
	bySite := map[string][]subscription{}
	for _, s := range all {
		bySite[s.SiteID] = append(bySite[s.SiteID], s)
	}
	return bySite, nil
}

// traceFanOut adds a span to the event's trace, and returns the parent for its attempts.
func (q *Queue) traceFanOut(ctx context.Context, event *quoinv1.Event, deliveries int) string {
	ctx, span := q.tracer.Start(telemetry.Continue(ctx, event.GetTraceparent()), "webhook.fan_out", trace.WithSpanKind(trace.SpanKindConsumer),
		trace.WithAttributes(attribute.String("quoin.event.id", event.GetId()), attribute.String("quoin.event.name", event.GetName()),
			attribute.Int("quoin.deliveries", deliveries)))
	defer span.End()
	return telemetry.Traceparent(ctx)
}

// fanOutRows is new events and their deliveries, column by column.
type fanOutRows struct {
	eventIDs, sites, names, traceparents, members []string
	bodies                                        [][]byte
	times                                         []time.Time

	deliveryIDs, webhookIDs, deliveredEvents, statuses []string
	deliveryTimes                                      []time.Time
}

func (r *fanOutRows) addEvent(event *quoinv1.Event, body []byte, traceparent string) {
	r.eventIDs = append(r.eventIDs, event.GetId())
	r.sites = append(r.sites, event.GetSiteId())
	r.names = append(r.names, event.GetName())
	r.bodies = append(r.bodies, body)
	r.traceparents = append(r.traceparents, traceparent)
	r.members = append(r.members, event.GetSubscriber().GetMemberId())
	r.times = append(r.times, event.GetTime().AsTime())
}

func (r *fanOutRows) addDelivery(event *quoinv1.Event, to subscription) {
	status := api.DeliverySkipped
	if to.Active {
		status = api.DeliveryPending
	}
	r.deliveryIDs = append(r.deliveryIDs, deliveryID(event.GetId(), to.ID))
	r.webhookIDs = append(r.webhookIDs, to.ID)
	r.deliveredEvents = append(r.deliveredEvents, event.GetId())
	r.statuses = append(r.statuses, string(status))
	r.deliveryTimes = append(r.deliveryTimes, event.GetTime().AsTime())
}

// deliveryID joins the event's id to the random end of the webhook's.
func deliveryID(eventID, webhookID string) string {
	const randomEnd = 12
	return "dlv_" + strings.TrimPrefix(eventID, "evt_") + webhookID[max(len(webhookID)-randomEnd, 0):]
}

// insert passes over an event it has stored before, and so over its deliveries.
func (r *fanOutRows) insert() *pgx.Batch {
	var batch pgx.Batch
	batch.Queue(`
		WITH stored AS (
			INSERT INTO events (id, site_id, name, body, traceparent, member_id, created_at)
			SELECT id, site_id, name, body, traceparent, nullif(member_id, ''), created_at
			FROM unnest($1::text[], $2::text[], $3::text[], $4::bytea[], $5::text[], $6::text[], $7::timestamptz[])
				AS e (id, site_id, name, body, traceparent, member_id, created_at)
			ON CONFLICT DO NOTHING RETURNING id
		), logged AS (
			INSERT INTO deliveries (id, webhook_id, event_id, status, created_at)
			SELECT * FROM unnest($8::text[], $9::text[], $10::text[], $11::text[], $12::timestamptz[]) AS d (id, webhook_id, event_id, status, created_at)
			WHERE (event_id IN (SELECT id FROM stored)) IS TRUE
			RETURNING id, webhook_id, event_id, status, created_at
		)
		INSERT INTO queue (delivery_id, webhook_id, event_id, due_at, queued_at)
		SELECT id, webhook_id, event_id, clock_timestamp(), created_at FROM logged WHERE status = 'pending'`,
		r.eventIDs, r.sites, r.names, r.bodies, r.traceparents, r.members, r.times,
		r.deliveryIDs, r.webhookIDs, r.deliveredEvents, r.statuses, r.deliveryTimes)
	return &batch
}
