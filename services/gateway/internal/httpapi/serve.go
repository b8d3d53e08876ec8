package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"
	"go.opentelemetry.io/otel/trace"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/telemetry"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

func (s *Server) serveAPI(c *fiber.Ctx) error {
	started, path := time.Now(), string(c.Request().URI().PathOriginal())
	x := &Exchange{
		HTTP: c, Match: s.routes.Find(c.Method(), path), server: s,
		RequestID: string(c.Response().Header.Peek(headerRequestID)), ClientIP: s.ClientIP(c),
	}
	if x.InAPI && s.answerCORS(c) {
		return nil
	}
	// The request's own context ends at shutdown, which must not cut a write short.
	ctx, span := s.host.Tracer.Start(telemetry.Continue(context.Background(), header(c, "Traceparent")),
		c.Method(), trace.WithSpanKind(trace.SpanKindServer))
	x.Context = ctx

	if err := s.run(x); err != nil {
		s.writeError(ctx, c, err, x.Problems)
	}
	if x.json != nil {
		x.json.Release()
	}
	s.observe(x, span, path, started)
	return nil
}

func (s *Server) run(x *Exchange) error {
	err := s.admit(x)
	if x.applicant != nil {
		defer s.admission.Answered()
	}
	if err != nil {
		return err
	}
	if x.Op == nil {
		return noRoute(x)
	}
	if x.Op.Guard != api.GuardNone {
		if x.Policy, err = policy.Parse(x.Caller.GetAccess()); err != nil {
			return err
		}
		if refusal := x.Policy.Admit(x.Op, x.Site.GetSlug(), x.Param); refusal != nil {
			return refusal
		}
	}
	if handler := s.handlers[x.Op]; handler != nil {
		return handler(x)
	}
	return x.Forward()
}

// admit has the keys service check the key, the plan, the limit and the quota.
func (s *Server) admit(x *Exchange) error {
	applicant := &quoinv1.Applicant{ClientIp: x.ClientIP, SiteSlug: x.SiteSlug, SiteId: x.namedSite()}
	if trace.SpanFromContext(x.Context).IsRecording() {
		applicant.Traceparent = telemetry.Traceparent(x.Context)
	}
	credential := readCredential(x.HTTP)
	op := x.Op
	siteless := op != nil && op.Site == api.SiteOptional && applicant.GetSiteId()+x.SiteSlug == ""
	// A key sent where none is needed still gets its own limit, not its address's.
	keyOptional := siteless && op.Guard == api.GuardNone && op.Bucket == api.BucketKeyless && !credential.GetMissing()
	switch {
	case op == nil && (!x.InAPI || credential.GetMissing()), siteless && op.Guard == api.GuardNone && op.Bucket == api.BucketExempt:
		return nil
	case op == nil, keyOptional:
		applicant.Credential = credential
	case op.Guard == api.GuardNone:
		applicant.Operation = op.ID
	default:
		applicant.Operation, applicant.Credential = op.ID, credential
	}

	verdict, err := s.admission.Admit(applicant)
	if err != nil {
		return err
	}
	x.applicant, x.Caller, x.Site = applicant, verdict.GetCaller(), verdict.GetSite()
	writeRateLimit(x.HTTP, verdict.GetRateLimit())
	if verdict.GetRefusal() == nil {
		return nil
	}
	refusal := bus.DecodeError(verdict.GetRefusal())
	if refusal.Code == api.CodeUnauthorized && keyOptional {
		return nil // it has been counted by address, as a failed key
	}
	if refusal.Details.Reason == api.ReasonMissingKey {
		refusal.Message = missingKeyMessage(x.HTTP)
	}
	return refusal
}

// namedSite returns the site_id of the query or, where the operation has one, the body.
func (x *Exchange) namedSite() string {
	id := string(x.HTTP.Request().URI().QueryArgs().Peek("site_id"))
	if x.Op != nil && x.Op.SiteInBody {
		var body struct {
			SiteID string `json:"site_id"`
		}
		// Whatever is wrong with the body is reported after the key has been checked.
		if data, err := x.JSON(); err == nil && json.Unmarshal(data, &body) == nil {
			id = cmp.Or(body.SiteID, id)
		}
	}
	if input.BrokenText(id) != "" {
		return "?" // names no site, and can be stored and sent
	}
	return input.Excerpt(id)
}

func noRoute(x *Exchange) error {
	if len(x.Allowed) == 0 {
		return api.Errorf(api.CodeNotFound, "There is no such route. The API lies under %s, and /docs lists its routes.", api.BasePath)
	}
	allowed := strings.Join(x.Allowed, ", ")
	x.HTTP.Set(fiber.HeaderAllow, strings.Replace(allowed, http.MethodGet, "GET, HEAD", 1))
	return api.Errorf(api.CodeMethodNotAllowed, "This route does not take that method. Use %s.", allowed)
}
