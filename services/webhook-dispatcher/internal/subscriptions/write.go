package subscriptions

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/queue"
)

func (s *Service) create(ctx context.Context, call *operation.Call, _ api.None, in api.WebhookInput) (api.Webhook, error) {
	hook := apply(api.Webhook{ID: ident.New("wh"), SiteID: call.SiteID(), RetrySchedule: queue.DefaultSchedule(), MaxInFlight: defaultMaxInFlight}, in)
	headers, err := mergeHeaders(in.Headers.Value, nil)
	if err != nil {
		return hook, err
	}
	secret, sealed := s.Vault.NewSecret(hook.ID)
	err = s.DB.Tx(ctx, func(ctx context.Context) error {
		if err := s.makeRoom(ctx, hook.SiteID); err != nil {
			return err
		}
		_, err := s.DB.Exec(ctx, `
			INSERT INTO webhooks (id, site_id, url, events, description, header_names, retry_schedule, max_in_flight, secret)
			VALUES ($1, $2, $3, $4, $5, '{}', $6, $7, $8)`,
			hook.ID, hook.SiteID, hook.URL, hook.Events, hook.Description, hook.RetrySchedule, hook.MaxInFlight, sealed)
		if err != nil {
			return fmt.Errorf("create webhook: %w", err)
		}
		if len(headers) > 0 {
			if err := s.storeHeaders(ctx, hook.ID, headers); err != nil {
				return err
			}
		}
		hook, err = s.changed(ctx, call, "webhook.created", hook)
		return err
	})
	hook.Secret = secret
	return hook, err
}

func (s *Service) update(ctx context.Context, call *operation.Call, p api.ByID, in api.WebhookInput) (hook api.Webhook, err error) {
	err = s.DB.Tx(ctx, func(ctx context.Context) error {
		before, err := s.lock(ctx, call, p.ID)
		if err != nil {
			return err
		}
		if in.SiteID != "" && in.SiteID != before.SiteID {
			return api.Invalid("site_id", "cannot be changed: create a webhook on the other site")
		}
		hook = apply(before, in)
		newHeaders, err := s.replaceHeaders(ctx, hook, in.Headers)
		if err != nil || !newHeaders && sameSettings(before, hook) {
			return err
		}
		_, err = s.DB.Exec(ctx, `
			UPDATE webhooks SET url = $3, events = $4, description = $5, retry_schedule = $6, max_in_flight = $7, `+touch+whereID,
			hook.SiteID, hook.ID, hook.URL, hook.Events, hook.Description, hook.RetrySchedule, hook.MaxInFlight)
		if err != nil {
			return fmt.Errorf("update webhook: %w", err)
		}
		hook, err = s.changed(ctx, call, "webhook.updated", hook)
		return err
	})
	return hook, err
}

// touch moves updated_at by at least a millisecond, as the ETag is made from it.
const touch = `updated_at = greatest(now(), updated_at + interval '1 ms')`

// replaceHeaders stores the headers that were sent, and reports whether they differ.
func (s *Service) replaceHeaders(ctx context.Context, hook api.Webhook, sent api.Optional[map[string]string]) (bool, error) {
	if !sent.Sent || maps.Equal(sent.Value, hook.Headers) {
		return false, nil
	}
	var sealed []byte
	if err := s.DB.QueryRow(ctx, `SELECT headers FROM webhooks`+whereID, hook.SiteID, hook.ID).Scan(&sealed); err != nil {
		return false, fmt.Errorf("read headers: %w", err)
	}
	// Headers whose key is lost cannot be kept, but can be replaced.
	stored, unreadable := s.Vault.OpenHeaders(hook.ID, sealed)
	headers, err := mergeHeaders(sent.Value, stored)
	if err != nil || unreadable == nil && maps.Equal(headers, stored) {
		return false, err
	}
	return true, s.storeHeaders(ctx, hook.ID, headers)
}

func (s *Service) storeHeaders(ctx context.Context, id string, headers map[string]string) error {
	sealed, err := s.Vault.SealHeaders(id, headers)
	if err == nil {
		_, err = s.DB.Exec(ctx, `UPDATE webhooks SET header_names = $2, headers = $3 WHERE id = $1`,
			id, slices.AppendSeq([]string{}, maps.Keys(headers)), sealed)
	}
	if err != nil {
		return fmt.Errorf("store headers: %w", err)
	}
	return nil
}

// changed logs a change, and returns the webhook as it now stands.
func (s *Service) changed(ctx context.Context, call *operation.Call, action string, hook api.Webhook) (api.Webhook, error) {
	if err := s.log(ctx, call, action, hook); err != nil {
		return hook, err
	}
	return s.read(ctx, call, hook.ID)
}

func (s *Service) delete(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	return api.None{}, s.Queue.Hold(ctx, func(ctx context.Context) error {
		hook, err := s.lock(ctx, call, p.ID)
		if err != nil {
			return err
		}
		call.ETag = ""
		if err := s.Queue.Remove(ctx, hook.ID); err != nil {
			return err
		}
		return s.log(ctx, call, "webhook.deleted", hook)
	})
}
