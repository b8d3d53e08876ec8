package httpapi

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/policy"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/jsonbody"
	"github.com/quoin-cms/quoin/services/gateway/internal/routes"
	"github.com/quoin-cms/quoin/services/gateway/internal/share"
)

// slowExtra is added to the deadline of an operation marked Slow.
const slowExtra = 20 * time.Second

// Exchange is one API request and its reply.
type Exchange struct {
	routes.Match
	// HTTP is valid only until the handler returns.
	HTTP *fiber.Ctx
	// Context carries the trace. It has no deadline and is never cancelled.
	Context   context.Context
	RequestID string
	ClientIP  string
	// Caller and Policy are nil on an operation that needs no key.
	Caller *quoinv1.Caller
	Policy *policy.Policy
	Site   *quoinv1.Site

	server    *Server
	applicant *quoinv1.Applicant // set once it has a verdict
	json      *jsonbody.Body
	jsonErr   error
}

// JSON returns the body as UTF-8, within the configured limits.
func (x *Exchange) JSON() ([]byte, error) {
	if x.json == nil && x.jsonErr == nil {
		if !hasBody(x.HTTP) {
			return nil, nil
		}
		x.json, x.jsonErr = x.server.bodies.Read(jsonbody.Source{
			Reader: Body(x.HTTP), Length: x.HTTP.Request().Header.ContentLength(),
			ContentType: x.HTTP.Get(fiber.HeaderContentType), ContentEncoding: x.HTTP.Get(fiber.HeaderContentEncoding),
		})
	}
	if x.jsonErr != nil {
		return nil, x.jsonErr
	}
	return x.json.Data, nil
}

// Envelope returns the request as a service receives it, less its body.
func (x *Exchange) Envelope() (*quoinv1.Call, error) {
	const longestKey = 255
	c := x.HTTP
	key := header(c, "Idempotency-Key")
	if reason := input.BrokenText(key); reason != "" || len(key) > longestKey {
		return nil, api.Invalid("Idempotency-Key", "must be text of at most %d bytes", longestKey)
	}
	return &quoinv1.Call{
		Operation: x.Op.ID, RequestId: x.RequestID, Caller: x.Caller, Site: x.Site, Path: x.Params,
		Query:   append([]byte(nil), c.Request().URI().QueryString()...),
		IfMatch: textHeader(c, fiber.HeaderIfMatch), IfNoneMatch: textHeader(c, fiber.HeaderIfNoneMatch), IdempotencyKey: key,
		PublicUrl: x.server.PublicURL(c), ClientIp: x.ClientIP,
	}, nil
}

// Forward passes the request to the service that owns it, and writes its reply.
func (x *Exchange) Forward() error {
	call, err := x.Envelope()
	if err != nil {
		return err
	}
	if x.Op.HasBody() {
		if call.Body, err = x.JSON(); err != nil {
			return err
		}
	}
	reply, err := x.server.Call(x.Context, x.Op, call)
	if err != nil {
		return err
	}
	x.Write(reply)
	return nil
}

// Call sends an envelope to the service that owns op, once its site has a turn.
func (s *Server) Call(ctx context.Context, op *api.Operation, call *quoinv1.Call) (*quoinv1.Reply, error) {
	timeout := s.cfg.CallTimeout
	if op.Slow {
		timeout += slowExtra
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// A call that got its turn with no time left would only fail, and waste the turn.
	leave, ok := s.shares.Enter(share.Of{Owner: owner(call), Service: op.Service, Reads: op.Method == http.MethodGet}, timeout/2)
	if !ok {
		return nil, api.Unavailable(string(op.Service) + " service")
	}
	defer leave()
	var reply quoinv1.Reply
	return &reply, s.host.Bus.Request(ctx, bus.CallSubject(op.Service), call, &reply)
}

// owner returns whose share a call counts against. Calls without a key have one
// between them, so that they cannot hold up a site's own.
func owner(call *quoinv1.Call) string {
	if call.GetCaller() == nil {
		return ""
	}
	return cmp.Or(call.GetSite().GetId(), call.GetCaller().GetId())
}

// Write sends a service's reply to the client.
func (x *Exchange) Write(reply *quoinv1.Reply) {
	c := x.HTTP
	if reply.GetEtag() != "" {
		c.Set(fiber.HeaderETag, reply.GetEtag())
	}
	if reply.GetRepeated() {
		c.Set("Idempotent-Replayed", "true")
	}
	writeJSON(c, int(reply.GetStatus()), fiber.MIMEApplicationJSON, reply.GetBody())
}

// Recheck returns a function that judges the caller again, without counting a
// request, and gives its current rights. It may be used after the handler returns.
func (x *Exchange) Recheck() func() (*quoinv1.Caller, error) {
	was, batcher, match := x.applicant, x.server.admission, x.Match
	applicant := &quoinv1.Applicant{
		Credential: was.GetCredential(), Operation: was.GetOperation(), ClientIp: was.GetClientIp(), SiteId: x.Site.GetId(), Recheck: true,
	}
	return func() (*quoinv1.Caller, error) {
		verdict, err := batcher.Admit(applicant)
		if err != nil {
			return nil, err
		}
		batcher.Answered()
		if verdict.GetRefusal() != nil {
			return nil, bus.DecodeError(verdict.GetRefusal())
		}
		rights, err := policy.Parse(verdict.GetCaller().GetAccess())
		if err != nil {
			return nil, err
		}
		if refusal := rights.Admit(match.Op, verdict.GetSite().GetSlug(), match.Param); refusal != nil {
			return nil, refusal
		}
		return verdict.GetCaller(), nil
	}
}

// Decode reads an operation's parameters and, if it takes JSON, its body.
func Decode[P, B, R any](x *Exchange, op api.Op[P, B, R]) (params P, body B, err error) {
	errs := input.Params(x.Param, string(x.HTTP.Request().URI().QueryString()), &params)
	if op.HasBody() && op.Consumes == "" {
		data, err := x.JSON()
		if err != nil {
			return params, body, err
		}
		errs.Merge(input.JSON(data, &body, op.Reply))
	}
	return params, body, errs.Err()
}

// Respond sends an operation's reply with its usual status.
func Respond[P, B, R any](x *Exchange, op api.Op[P, B, R], reply R) error {
	body, err := operation.Marshal(&reply)
	if err != nil {
		return err
	}
	x.Write(&quoinv1.Reply{Status: int32(op.Status), Body: body})
	return nil
}
