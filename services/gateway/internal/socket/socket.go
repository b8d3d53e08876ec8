// Package socket gives the gateway's connections what fasthttp's lack: deadlines
// that measure a stall rather than a whole transfer, and a close that lets a
// client read our refusal of a body it is still sending.
package socket

import (
	"crypto/tls"
	"io"
	"net"
	"sync/atomic"
	"time"
)

const (
	lingerStall = 2 * time.Second
	lingerTotal = 20 * time.Second
)

type listener struct {
	net.Listener
	stall time.Duration
}

// Wrap returns a listener whose connections fail once a transfer has stalled for this long.
func Wrap(inner net.Listener, stall time.Duration) net.Listener { return listener{inner, stall} }

func (l listener) Accept() (net.Conn, error) {
	inner, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &conn{Conn: inner, stall: l.stall}, nil
}

type conn struct {
	net.Conn
	stall  time.Duration
	linger atomic.Bool
}

func unwrap(c net.Conn) *conn {
	if secure, ok := c.(*tls.Conn); ok {
		c = secure.NetConn()
	}
	ours, _ := c.(*conn)
	return ours
}

// Write sends in pieces, each with a deadline of its own.
func (c *conn) Write(p []byte) (written int, err error) {
	const piece = 256 << 10
	for written < len(p) && err == nil {
		var n int
		if err = c.SetWriteDeadline(time.Now().Add(c.stall)); err == nil {
			n, err = c.Conn.Write(p[written:min(written+piece, len(p))])
		}
		written += n
	}
	return written, err
}

// Linger makes the connection's Close discard what the client still sends, for a
// while. Closing with data unread would reset it and destroy the reply.
func Linger(c net.Conn) {
	if ours := unwrap(c); ours != nil {
		ours.linger.Store(true)
	}
}

func (c *conn) Close() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok && c.linger.Swap(false) && tcp.CloseWrite() == nil {
		scrap := make([]byte, 32<<10)
		for end := time.Now().Add(lingerTotal); time.Now().Before(end) && tcp.SetReadDeadline(time.Now().Add(lingerStall)) == nil; {
			if _, err := tcp.Read(scrap); err != nil {
				break
			}
		}
	}
	return c.Conn.Close()
}

// Body is a request body that may take any time, so long as it keeps coming.
type Body struct {
	conn   *conn
	source io.Reader
	// left is the declared length not yet read, or negative for a chunked body.
	left  int
	ended bool
}

// NewBody returns the body that source reads from c.
func NewBody(c net.Conn, source io.Reader, declared int) *Body {
	return &Body{conn: unwrap(c), source: source, left: declared, ended: source == nil || declared == 0}
}

// Read reports a body that stops short of its declared length as io.ErrUnexpectedEOF.
func (b *Body) Read(p []byte) (int, error) {
	if b.ended {
		return 0, io.EOF
	}
	if b.conn != nil {
		if err := b.conn.SetReadDeadline(time.Now().Add(b.conn.stall)); err != nil {
			return 0, err
		}
	}
	n, err := b.source.Read(p)
	if b.left > 0 {
		b.left -= n
	}
	if err == io.EOF && b.left > 0 {
		return n, io.ErrUnexpectedEOF
	}
	b.ended = err == io.EOF || b.left == 0
	return n, err
}

// Ended reports whether the whole body has been read.
func (b *Body) Ended() bool { return b.ended }
