package faults_test

import (
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestWebhooksGoOverTLSToAllowedRangesOnly(t *testing.T) {
	t.Parallel()
	r := harness.NewTLSReceiver(t)
	roots := filepath.Join(t.TempDir(), "roots.pem")
	if err := os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: r.Server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	d := harness.Start(t, harness.Options{Topology: harness.Split, Flags: []string{
		"--allow-private-webhooks=false", "--webhook-allow-ranges=127.0.0.1/32", "--webhook-ca-file=" + roots,
	}})
	s := d.NewSite(t)
	s.SubscribeWith(r, harness.Object{"retry_schedule": []int{}})
	s.Publish("Over TLS")
	s.AwaitDeliveries(r, api.DeliverySucceeded, 1)
	if err := r.Received()[0].Verify(r.Secret); err != nil {
		t.Error(err)
	}
	s.Admin.Patch(r.Path(), harness.Object{"url": strings.Replace(r.URL, "https", "http", 1)}).WantInvalid("url")

	// With the range withdrawn, the stored URL is refused where it is dialled.
	dispatcher := d.Process(api.Dispatcher)
	dispatcher.Env = append(dispatcher.Env, "QUOIN_WEBHOOK_ALLOW_RANGES=")
	dispatcher.Restart(t)
	s.Admin.Post("/webhooks", harness.Object{"url": r.URL, "events": []string{"*"}}).WantInvalid("url")
	s.Publish("Out of bounds")
	if words := *s.AwaitDeliveries(r, api.DeliveryFailed, 1)[0].Attempts[0].Error; !strings.Contains(words, "loopback") || len(r.Received()) != 1 {
		t.Errorf("the attempt says %q, and the receiver had %v", words, r.Received())
	}
}

func TestWebhookSecretsOutliveTheirEncryptionKey(t *testing.T) {
	t.Parallel()
	oldKey, newKey := keyring.Generate(), keyring.Generate()
	d := harness.Start(t, harness.Options{Topology: harness.Split, Flags: []string{"--encryption-key=" + oldKey}})
	s := d.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"headers": harness.Object{"X-Token": "hush"}})
	next := s.Admin.Post(r.Path()+"/rotate-secret", harness.Object{"grace_seconds": 3600}).Want(200).Text("secret")

	dispatcher := d.Process(api.Dispatcher)
	restartWith := func(keys, backlog string) {
		dispatcher.Env = append(dispatcher.Env, "QUOIN_ENCRYPTION_KEY="+keys)
		dispatcher.Restart(t)
		harness.Eventually(t, "the resealing backlog is "+backlog, func() bool {
			_, metrics := dispatcher.Admin("/metrics")
			return strings.Contains(metrics, `queue="webhook_resealing",service="webhook-dispatcher"} `+backlog)
		})
	}
	restartWith(newKey, "1")
	s.Publish("Held until the key is right")
	harness.Eventually(t, "the key is blamed", func() bool { return strings.Contains(dispatcher.Logs(), "right encryption key") })
	s.Admin.Post(r.Path()+"/test", nil).WantError(503, api.CodeInternal)

	restartWith(newKey+","+oldKey, "0")
	if attempts := s.AwaitDeliveries(r, api.DeliverySucceeded, 1)[0].Attempts; len(attempts) != 1 {
		t.Errorf("the wrong key cost attempts: %+v", attempts)
	}
	restartWith(newKey, "0")
	s.Publish("With the new key alone")
	got := r.Await(2)[1]
	if got.Verify(r.Secret) != nil || got.VerifyHeader("X-VeloCMS-Signature-Next", next) != nil || got.Header.Get("X-Token") != "hush" {
		t.Errorf("the receiver got %v", got.Header)
	}
}
