package blackbox_test

import (
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// What holds for a whole deployment is tried on one of its own, in the order
// that its operator would meet it.
func TestANewDeployment(t *testing.T) {
	t.Parallel()
	issuer := harness.NewIssuer(t)
	d := harness.Start(t, harness.Options{Flags: append(issuer.Flags(), "--sign-in-per-minute=1000", "--environment=test", "--key-brand=acme")})

	t.Run("starts with one site and keys of its own brand and environment", func(t *testing.T) {
		master := d.Master(t).WithKey(d.First.MasterKey)
		master.Get("/me").WantFields("site", "null", "permission", `"Master"`)
		master.Get("/posts").Want(http.StatusOK)
		master.WithKey(d.First.APIKey).Get("/me").WantFields("site.plan", `"agency"`, "key_prefix", strconv.Quote("acme_test_"+d.First.APIKey[10:14]))
		master.WithKey(harness.Shared(t).MasterKey()).Get("/me").WantUnauthorized(api.ReasonWrongEnvironment)
	})
	t.Run("makes its first admin once and never loses its last", func(t *testing.T) { firstAndLastAdmin(t, d) })
	t.Run("takes the issuer's tokens for linked users", func(t *testing.T) { bearerTokensOfAnIssuer(t, d.NewSite(t), issuer) })
	t.Run("signs users in through the issuer", func(t *testing.T) { signInThroughAnIssuer(t, d.NewSite(t), issuer) })
	t.Run("holds a site to the quota that the operator sets", func(t *testing.T) {
		s := d.NewSite(t)
		s.Master.Patch("/plans/business", harness.Object{"daily_quota": 2}).Want(http.StatusOK)
		s.Master.Patch("/sites/"+s.ID, harness.Object{"plan": "business"}).Want(http.StatusOK)
		s.API.Get("/me").WantFields("quota.used", "1", "quota.remaining", "1")
		s.Admin.Get("/posts").Want(http.StatusOK)
		refused := s.API.Get("/posts")
		refused.WantError(http.StatusTooManyRequests, api.CodeQuotaExceeded)
		wait := time.Duration(numberInHeader(t, refused, "Retry-After")) * time.Second
		if end := time.Now().Add(wait); end.Sub(end.Truncate(24*time.Hour)) > time.Minute {
			t.Errorf("the wait ends at %s, not at midnight UTC", end.UTC())
		}
		s.Admin.Post(keyPath(s.API)+"/block", nil).Want(http.StatusOK)
		s.Master.Patch("/plans/business", harness.Object{"daily_quota": nil}).Want(http.StatusOK)
		s.Admin.Get("/me").Want(http.StatusOK).WantFields("quota.used", "3")
	})
}

func firstAndLastAdmin(t *testing.T, d *harness.Deployment) {
	master, anonymous, token := d.Master(t), d.Master(t).WithKey(""), d.First.SetupToken
	if link, err := url.Parse(d.First.SetupURL); err == nil && token == "" {
		token = link.Query().Get("token")
	}
	setUp := func(token string) *harness.Reply {
		return anonymous.Post("/auth/setup", harness.Object{"token": token, "email": harness.NewEmail(), "password": harness.Password})
	}
	anonymous.Get("/auth/methods").Want(http.StatusOK).WantFields("setup_needed", "true")
	setUp("guess").Want(http.StatusUnauthorized)
	session := setUp(token).Want(http.StatusOK)
	setUp(token).Want(http.StatusConflict)
	anonymous.Get("/auth/methods").WantFields("setup_needed", "false")
	anonymous.WithKey(session.Text("token")).Get("/me").WantFields("role", `"system_admin"`, "sites.0.slug", strconv.Quote(d.First.SiteSlug))

	admins := []string{"/users/" + session.Text("user.id")}
	master.Delete(admins[0]).WantError(http.StatusConflict, api.CodeConflict)
	master.Patch(admins[0], harness.Object{"role": "editor"}).WantError(http.StatusConflict, api.CodeConflict)
	for range 5 {
		admins = append(admins, "/users/"+master.Post("/users", harness.Object{"email": harness.NewEmail(), "role": "system_admin"}).Want(http.StatusCreated).Text("id"))
	}
	var wg sync.WaitGroup
	for _, admin := range admins {
		wg.Go(func() { master.Delete(admin) })
	}
	wg.Wait()
	master.Get("/users").WantFields("total", "1", "items.0.role", `"system_admin"`)
}

func bearerTokensOfAnIssuer(t *testing.T, s *harness.Site, issuer *harness.Issuer) {
	id := s.Admin.Post("/users", harness.Object{"email": harness.NewEmail(), "role": "viewer", "oidc_subject": "reader"}).Want(http.StatusCreated).Text("id")
	with := func(claims harness.Object) *harness.Client { return s.API.WithKey(issuer.Token("reader", claims)) }
	awaitAccepted := func(c *harness.Client) {
		harness.Eventually(t, "the issuer's key is known", func() bool { return c.Get("/me").Status != http.StatusServiceUnavailable })
		c.Get("/me").Want(http.StatusOK).WantFields("id", strconv.Quote(id))
	}
	awaitAccepted(with(nil))
	with(nil).Post("/posts", harness.Object{"title": "No"}).Want(http.StatusForbidden)
	with(harness.Object{"exp": time.Now().Add(-time.Hour).Unix()}).Get("/me").WantUnauthorized(api.ReasonExpired)
	for _, wrong := range []*harness.Client{
		with(harness.Object{"aud": "another"}), with(harness.Object{"iss": "https://example.com"}), with(harness.Object{"sub": "unlinked"}),
		with(harness.Object{"sub": "a\x00"}), s.API.WithKey(harness.NewIssuer(t).Token("reader", harness.Object{"iss": issuer.URL})),
	} {
		wrong.Get("/me").WantUnauthorized(api.ReasonInvalidKey)
	}

	// While the issuer hangs, a key that it has just begun to use cannot be checked.
	known, release := with(nil), issuer.Hang()
	issuer.Rotate()
	with(nil).Get("/me").Want(http.StatusServiceUnavailable)
	known.Get("/me").Want(http.StatusOK)
	s.API.Get("/me").Want(http.StatusOK)
	release()
	awaitAccepted(with(nil))

	s.Master.Patch("/users/"+id, harness.Object{"oidc_subject": nil}).Want(http.StatusOK).WantFields("oidc_issuer", "null")
	with(nil).Get("/me").WantUnauthorized(api.ReasonInvalidKey)
}

func signInThroughAnIssuer(t *testing.T, s *harness.Site, issuer *harness.Issuer) {
	s.Admin.Post("/users", harness.Object{"email": harness.NewEmail(), "role": "editor", "oidc_subject": "writer"}).Want(http.StatusCreated)
	s.Anonymous.Get("/auth/methods").WantFields("oidc.authorization_endpoint", strconv.Quote(issuer.URL+"/authorize"))
	session := harness.Call(s.Anonymous, api.SignInWithOIDC, api.None{}, issuer.Code("writer"))
	s.API.WithKey(session.Token).Get("/me").Want(http.StatusOK).WantFields("role", `"editor"`)

	stolen, replayed := issuer.Code("writer"), issuer.Code("writer")
	stolen.CodeVerifier, replayed.Nonce = replayed.CodeVerifier, "another"
	for _, wrong := range []api.OIDCCode{stolen, replayed, issuer.Code("unlinked")} {
		s.Anonymous.Post("/auth/oidc", wrong).WantUnauthorized(api.ReasonInvalidKey)
	}
}
