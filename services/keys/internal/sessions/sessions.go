// Package sessions signs users in and out. A session's token is stored only as
// its digest, and a failed sign-in never tells whether the account exists.
package sessions

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/apikey"
	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/issuer"
	"github.com/quoin-cms/quoin/services/keys/internal/users"
)

// tokenSize gives 256 random bits.
const tokenSize = 43

// Service starts and ends sessions.
type Service struct {
	DB    *postgres.DB
	Users users.Service
	// Issuer is nil if none is configured.
	Issuer   *issuer.Issuer
	Lifetime time.Duration
}

// Register adds the operations that sign in and out.
func (s Service) Register(mux *operation.Mux) {
	operation.Handle(mux, api.GetSignInMethods, s.methods)
	operation.Handle(mux, api.SignIn, s.signIn)
	operation.Handle(mux, api.SignInWithOIDC, s.signInWithOIDC)
	operation.Handle(mux, api.SetUp, s.setUp, func(_ *operation.Call, in api.SetupInput, errs *api.FieldErrors) {
		users.CheckEmail(api.Set(in.Email), errs)
	})
	operation.Handle(mux, api.SignOut, s.signOut)
}

func (s Service) methods(ctx context.Context, _ *operation.Call, _, _ api.None) (methods api.SignInMethods, err error) {
	if s.Issuer != nil {
		methods.OIDC = s.Issuer.Provider()
	}
	err = s.DB.QueryRow(ctx, `SELECT NOT EXISTS (SELECT FROM users)`).Scan(&methods.SetupNeeded)
	return methods, err
}

var errWrongCredentials = api.Unauthorized(api.ReasonInvalidKey, "The email address or the password is wrong. Check both and try again.")

func (s Service) signIn(ctx context.Context, call *operation.Call, _ api.None, in api.Credentials) (api.Session, error) {
	var id, hash string
	err := s.DB.QueryRow(ctx, `SELECT id, password_hash FROM users WHERE folded_email = $1`, users.FoldEmail(in.Email)).Scan(&id, &hash)
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return api.Session{}, fmt.Errorf("find a user: %w", err)
	}
	right, err := s.Users.Hasher.Matches(ctx, in.Password, hash)
	if err != nil {
		return api.Session{}, err
	}
	if !right {
		return api.Session{}, errWrongCredentials
	}
	return s.start(ctx, call, withPassword, id, hash, errWrongCredentials)
}

func (s Service) signInWithOIDC(ctx context.Context, call *operation.Call, _ api.None, in api.OIDCCode) (api.Session, error) {
	if s.Issuer == nil || s.Issuer.Provider() == nil {
		return api.Session{}, api.Errorf(api.CodeNotFound, "Signing in through OIDC is not configured. Use a password, or ask the operator to set --oidc-issuer and --oidc-client-id.")
	}
	subject, err := s.Issuer.Exchange(ctx, in)
	if errors.Is(err, issuer.ErrUnavailable) {
		return api.Session{}, api.Unavailable("OIDC issuer")
	} else if err != nil {
		return api.Session{}, api.Unauthorized(api.ReasonInvalidKey, fmt.Sprintf("Signing in failed: %v. Start again.", err))
	}
	unlinked := api.Unauthorized(api.ReasonInvalidKey, fmt.Sprintf("No user is linked to you. Ask an admin to set your user's oidc_subject to %q.", subject))
	return s.start(ctx, call, withSubject, s.Issuer.URL(), subject, unlinked)
}

// The conditions that start takes.
const (
	withPassword = `id = $4 AND password_hash = $5`
	withSubject  = `oidc_issuer = $4 AND oidc_subject = $5`
)

// start opens a session for the user who fits a condition on two values, or
// returns otherwise. The condition is judged under the row's lock, so
// credentials that have just been changed open nothing.
func (s Service) start(ctx context.Context, call *operation.Call, condition, first, second string, otherwise *api.Error) (api.Session, error) {
	session := api.Session{Token: "session_" + apikey.Random(tokenSize)}
	var userID string
	err := s.DB.QueryRow(ctx, `
		WITH signed AS (UPDATE users SET last_sign_in_at = now() WHERE `+condition+` RETURNING id)
		INSERT INTO sessions (id, digest, user_id, expires_at) SELECT $1, $2, id, now() + $3::interval FROM signed RETURNING user_id, expires_at`,
		ident.New("ses"), apikey.Digest(session.Token), s.Lifetime, first, second).Scan(&userID, &session.ExpiresAt)
	if errors.Is(err, pgx.ErrNoRows) {
		return api.Session{}, otherwise
	} else if err != nil {
		return api.Session{}, fmt.Errorf("start a session: %w", err)
	}
	session.User, err = s.Users.Own(ctx, userID, call.SiteID())
	return session, err
}

func (s Service) signOut(ctx context.Context, call *operation.Call, _, _ api.None) (api.None, error) {
	id := call.GetCaller().GetSessionId()
	if id == "" {
		return api.None{}, api.Errorf(api.CodeConflict, "Only a token from signing in can be signed out. Revoke a key instead; an OIDC token ends at its issuer.")
	}
	_, err := s.DB.Exec(ctx, `DELETE FROM sessions WHERE id = $1`, id)
	return api.None{}, err
}

// Prune deletes sessions that ended a while ago. Until then their holders are
// told that they have expired.
func Prune(ctx context.Context, db *postgres.DB) (more bool, err error) {
	_, err = db.Exec(ctx, `DELETE FROM sessions WHERE expires_at < now() - interval '1 day'`)
	return false, err
}
