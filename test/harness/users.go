package harness

import (
	"crypto/rand"
	"encoding/json"
	"net/http"
	"strings"
)

// Password is that of every user that the harness makes.
const Password = "correct horse battery"

// User is a signed-in user.
type User struct {
	*Client
	ID, Email string
}

// NewEmail returns an address that no user has.
func NewEmail() string { return strings.ToLower(rand.Text()[:12]) + "@example.com" }

// NewUser makes a user with a role on the site, and signs them in.
func (s *Site) NewUser(role string) User {
	s.tb.Helper()
	email := NewEmail()
	id := s.Master.Post("/users", Object{"email": email, "password": Password, "role": role, "site_id": s.ID}).Want(http.StatusCreated).Text("id")
	return User{Client: s.Anonymous.SignIn(email, Password), ID: id, Email: email}
}

// NewRole makes a role of the site with these grants, and returns its id.
func (s *Site) NewRole(grants ...Object) string {
	s.tb.Helper()
	return s.Admin.Post("/roles", Object{"name": rand.Text(), "grants": grants}).Want(http.StatusCreated).Text("id")
}

// SignIn returns a client with a new session's token.
func (c *Client) SignIn(email, password string) *Client {
	c.tb.Helper()
	return c.WithKey(c.WithKey("").Post("/auth/sign-in", Object{"email": email, "password": password}).Want(http.StatusOK).Text("token"))
}

// WantUnauthorized checks that the reply is a 401 for this reason.
func (r *Reply) WantUnauthorized(reason string) {
	r.tb.Helper()
	if got := r.Want(http.StatusUnauthorized).Text("error.details.reason"); got != reason {
		r.tb.Fatalf("want the reason %s, but %s", reason, r)
	}
}

// WantFields checks values of the body. Each pair is a path, and the JSON that
// should be there as the server writes it.
func (r *Reply) WantFields(pairs ...string) *Reply {
	r.tb.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := string(Field[json.RawMessage](r, pairs[i])); got != pairs[i+1] {
			r.tb.Errorf("%s is %s, want %s, in %s", pairs[i], got, pairs[i+1], r)
		}
	}
	return r
}
