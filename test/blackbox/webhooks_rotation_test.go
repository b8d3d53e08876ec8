package blackbox_test

import (
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestEveryKindOfReceiverLastsThroughARotation(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.Subscribe("*")
	secrets := []string{r.Secret}
	rotate := func(graceSeconds int) string {
		secrets = append(secrets, s.Admin.Post(r.Path()+"/rotate-secret", harness.Object{"grace_seconds": graceSeconds}).Want(200).Text("secret"))
		return secrets[len(secrets)-1]
	}
	// wantSigned checks a fresh delivery against every secret there has been.
	wantSigned := func(when, current, next string) {
		n := len(r.Received())
		s.Publish(when)
		got := r.Await(n + 1)[n]
		for i, secret := range secrets {
			library, err := standardwebhooks.NewWebhook(secret)
			if err != nil {
				t.Fatal(err)
			}
			if err := library.Verify(got.Body, got.Header); (err == nil) != (secret == current || secret == next) {
				t.Errorf("%s, with secret %d, the Standard Webhooks library says %v", when, i, err)
			}
			for header, signer := range map[string]string{"X-VeloCMS-Signature": current, "X-VeloCMS-Signature-Next": next} {
				if err := got.VerifyHeader(header, secret); (err == nil) != (secret == signer) {
					t.Errorf("%s, with secret %d, checking %s gives %v", when, i, header, err)
				}
			}
		}
	}

	first := r.Secret
	wantSigned("before a rotation", first, "")
	wantSigned("during a grace", first, rotate(3600))
	wantSigned("after a second rotation in the grace", first, rotate(3600))
	if hook := s.Webhook(r); hook.GraceEndsAt == nil {
		t.Errorf("no grace shows in %+v", hook)
	}

	second := rotate(1)
	harness.Eventually(t, "the grace ends", func() bool { return s.Webhook(r).GraceEndsAt == nil })
	wantSigned("after the grace", second, "")
	wantSigned("during the next grace", second, rotate(3600))
	wantSigned("after a rotation with no grace", rotate(0), "")
	s.AwaitDeliveries(r, api.DeliverySucceeded, 6)
}
