package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/quoin-cms/quoin/pkg/api"
)

const (
	headerParcel = "Quoin-Parcel" // the subject to fetch the message from
	headerSize   = "Quoin-Size"

	headerRoom     = 4 << 10 // the payload limit counts headers too
	largestPiece   = 512 << 10
	largestParcel  = 1 << 30
	assumedPayload = 1 << 20 // before a server has told us its limit
)

// parcels carries messages that are too large for NATS. The sender keeps the
// bytes and sends their address; the receiver asks for one piece at a time, so a
// large message can never overrun it and get it dropped as a slow consumer.
type parcels struct {
	nats    *nats.Conn
	subject string

	mu     sync.Mutex
	parked map[string]*parcel
}

type parcel struct {
	owner   *parcels
	subject string
	data    []byte
	// fetched is closed once the last piece has been sent.
	fetched chan struct{}
}

func newParcels(nc *nats.Conn, service api.Service) (*parcels, error) {
	p := &parcels{nats: nc, subject: parcelSubject(service, rand.Text()), parked: map[string]*parcel{}}
	_, err := nc.Subscribe(p.subject+".*", p.sendPiece)
	return p, err
}

func (p *parcels) limit() int {
	if limit := int(p.nats.MaxPayload()); limit > 0 {
		return max(limit-headerRoom, limit/2)
	}
	return assumedPayload - headerRoom
}

// park swaps the data of an oversize message for its address, and returns the
// parcel, which the caller must release. It returns nil for a message that fits.
func (p *parcels) park(msg *nats.Msg) *parcel {
	if len(msg.Data) <= p.limit() {
		return nil
	}
	parked := &parcel{owner: p, subject: p.subject + "." + rand.Text(), data: msg.Data, fetched: make(chan struct{})}
	p.mu.Lock()
	p.parked[parked.subject] = parked
	p.mu.Unlock()
	if msg.Header == nil {
		msg.Header = nats.Header{}
	}
	msg.Header.Set(headerParcel, parked.subject)
	msg.Header.Set(headerSize, strconv.Itoa(len(msg.Data)))
	msg.Data = nil
	return parked
}

func (p *parcel) release() {
	p.owner.mu.Lock()
	defer p.owner.mu.Unlock()
	delete(p.owner.parked, p.subject)
}

// sendPiece answers a request whose data is an offset. An empty answer means
// that the parcel is gone. If an answer is lost, the receiver times out.
func (p *parcels) sendPiece(msg *nats.Msg) {
	p.mu.Lock()
	parked := p.parked[msg.Subject]
	p.mu.Unlock()
	offset, err := strconv.Atoi(string(msg.Data))
	if parked == nil || err != nil || offset < 0 || offset >= len(parked.data) {
		_ = msg.Respond(nil)
		return
	}
	end := min(offset+min(p.limit(), largestPiece), len(parked.data))
	_ = msg.Respond(parked.data[offset:end])
	if end == len(parked.data) {
		parked.release()
		close(parked.fetched)
	}
}

// fetch returns a message's data, from its sender if it was parked.
func (p *parcels) fetch(ctx context.Context, msg *nats.Msg) ([]byte, error) {
	subject := msg.Header.Get(headerParcel)
	if subject == "" {
		return msg.Data, nil
	}
	size, err := strconv.Atoi(msg.Header.Get(headerSize))
	if err != nil || size < 0 || size > largestParcel || !strings.HasPrefix(subject, "quoin.parcel.") {
		return nil, errors.New("a large message has a malformed address")
	}
	data := make([]byte, 0, size)
	for len(data) < size {
		piece, err := p.nats.RequestWithContext(ctx, subject, strconv.AppendInt(nil, int64(len(data)), 10))
		if err != nil {
			return nil, fmt.Errorf("fetch a large message: %w", err)
		}
		if len(piece.Data) == 0 {
			return nil, errors.New("the sender of a large message gave up on it")
		}
		data = append(data, piece.Data...)
	}
	return data, nil
}
