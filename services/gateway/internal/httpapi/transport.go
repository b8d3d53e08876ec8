package httpapi

import (
	"bytes"
	"io"
	"net/http"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"
)

// parentRequest is the page request on whose behalf the API is called.
type parentRequest struct{ clientIP, publicURL string }

// Transport returns a way for a page to call the API as any client does, with no
// socket between. Its calls count as coming from the page's visitor.
func (s *Server) Transport(page *fiber.Ctx) http.RoundTripper {
	return transport{s, parentRequest{s.ClientIP(page), s.PublicURL(page)}}
}

type transport struct {
	server *Server
	parent parentRequest
}

func (t transport) RoundTrip(req *http.Request) (*http.Response, error) {
	ctx := &fasthttp.RequestCtx{}
	ctx.Init(&fasthttp.Request{}, nil, nil)
	ctx.SetUserValue(parentKey{}, t.parent)
	ctx.Request.Header.SetMethod(req.Method)
	ctx.Request.SetRequestURI(req.URL.RequestURI())
	for name, values := range req.Header {
		for _, value := range values {
			ctx.Request.Header.Add(name, value)
		}
	}
	if req.Body != nil && req.Body != http.NoBody {
		defer func() { _ = req.Body.Close() }() // the handler has read all it wants
		length := int(req.ContentLength)
		if length == 0 {
			length = -1 // net/http's zero, with a body, means unknown
		}
		ctx.Request.SetBodyStream(io.NopCloser(req.Body), length)
	}

	t.server.app.Server().Handler(ctx)

	reply := &http.Response{StatusCode: ctx.Response.StatusCode(), Header: http.Header{}, Request: req, ContentLength: -1}
	reply.Status = http.StatusText(reply.StatusCode)
	for name, value := range ctx.Response.Header.All() {
		reply.Header.Add(string(name), string(value))
	}
	if ctx.Response.IsBodyStream() {
		reply.Body = streamedReply{ctx.Response.BodyStream(), &ctx.Response}
	} else {
		reply.Body = io.NopCloser(bytes.NewReader(ctx.Response.Body()))
	}
	return reply, nil
}

type streamedReply struct {
	io.Reader
	response *fasthttp.Response
}

func (r streamedReply) Close() error { return r.response.CloseBodyStream() }
