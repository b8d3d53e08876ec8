package subscriptions

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/vault"
)

func (s *Service) disable(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (hook api.Webhook, err error) {
	err = s.Queue.Hold(ctx, func(ctx context.Context) error {
		if hook, err = s.lock(ctx, call, p.ID); err != nil || hook.Status == api.WebhookDisabled {
			return err
		}
		if err := s.Queue.Disable(ctx, hook.ID, "an admin disabled it"); err != nil {
			return err
		}
		hook, err = s.changed(ctx, call, "webhook.disabled", hook)
		return err
	})
	return hook, err
}

func (s *Service) enable(ctx context.Context, call *operation.Call, p api.ByID, in api.EnableWebhookInput) (out api.EnabledWebhook, err error) {
	err = s.Queue.Hold(ctx, func(ctx context.Context) error {
		hook, err := s.lock(ctx, call, p.ID)
		if err != nil || hook.Status == api.WebhookActive && hook.ConsecutiveFailures == 0 {
			return err
		}
		if err := s.Queue.Enable(ctx, hook.ID); err != nil {
			return err
		}
		return s.log(ctx, call, "webhook.enabled", hook)
	})
	if err == nil && in.Replay {
		out.Replayed, err = s.Queue.ReplayMissed(ctx, p.ID, time.Time{})
	}
	if err == nil {
		out.Webhook, err = s.read(ctx, call, p.ID)
	}
	return out, err
}

func (s *Service) replay(ctx context.Context, call *operation.Call, p api.ByID, in api.ReplayInput) (out api.Replayed, err error) {
	if err := s.DB.QueryRow(ctx, `SELECT FROM webhooks`+whereID, call.SiteID(), p.ID).Scan(); err != nil {
		return out, orNotFound(err)
	}
	out.Replayed, err = s.Queue.ReplayMissed(ctx, p.ID, in.Since.Time)
	return out, err
}

// rotate replaces a secret that is still waiting for its turn, and leaves the
// one in force until the new grace ends.
func (s *Service) rotate(ctx context.Context, call *operation.Call, p api.ByID, in api.RotateSecretInput) (hook api.Webhook, err error) {
	secret, sealed := s.Vault.NewSecret(p.ID)
	err = s.DB.Tx(ctx, func(ctx context.Context) error {
		if hook, err = s.lock(ctx, call, p.ID); err != nil {
			return err
		}
		if in.GraceSeconds == 0 {
			_, err = s.DB.Exec(ctx, `UPDATE webhooks SET secret = $3, next_secret = NULL, grace_ends_at = NULL, `+touch+whereID, hook.SiteID, hook.ID, sealed)
		} else {
			_, err = s.DB.Exec(ctx, `UPDATE webhooks SET secret = `+vault.SecretInForce+`, next_secret = $3, grace_ends_at = now() + $4::interval, `+touch+whereID,
				hook.SiteID, hook.ID, sealed, time.Duration(in.GraceSeconds)*time.Second)
		}
		if err != nil {
			return fmt.Errorf("rotate secret: %w", err)
		}
		hook, err = s.changed(ctx, call, "webhook.secret_rotated", hook)
		return err
	})
	hook.Secret = secret
	return hook, err
}

func (s *Service) test(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.WebhookTest, error) {
	var siteID string
	var sealed vault.SealedTarget
	err := s.DB.QueryRow(ctx, `SELECT site_id, `+vault.TargetColumns+` FROM webhooks`+whereID, call.SiteID(), p.ID).
		Scan(&siteID, &sealed.WebhookID, &sealed.URL, &sealed.Headers, &sealed.Secret, &sealed.NextSecret)
	if err != nil {
		return api.WebhookTest{}, orNotFound(err)
	}
	target, err := s.Vault.Open(sealed)
	if err != nil {
		refusal := api.Errorf(api.CodeInternal, "The webhook's secret cannot be decrypted. Ask the operator to check QUOIN_ENCRYPTION_KEY, or rotate the secret and set the headers again.")
		refusal.Status, refusal.RetryAfter = http.StatusServiceUnavailable, 60
		return api.WebhookTest{}, refusal
	}
	ping, err := newPing(api.PingPayload{WebhookID: p.ID, TenantID: siteID})
	if err != nil {
		return api.WebhookTest{}, fmt.Errorf("render a ping: %w", err)
	}
	result := s.Sender.Send(ctx, target, ping)
	return api.WebhookTest{Success: result.Succeeded(), EventID: ping.EventID, DeliveryAttempt: result.DeliveryAttempt}, nil
}

func newPing(payload api.PingPayload) (msg sender.Message, err error) {
	event := api.Event{ID: ident.New("evt"), Event: api.EventTestPing, Timestamp: time.Now().Unix()}
	if event.Payload, err = json.Marshal(payload); err != nil {
		return msg, err
	}
	body, err := json.Marshal(event)
	return sender.Message{EventID: event.ID, Event: event.Event, Body: body}, err
}
