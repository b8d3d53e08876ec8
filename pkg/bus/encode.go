package bus

import (
	"sync"

	"google.golang.org/protobuf/proto"
)

// largestPooled keeps a rare large message from pinning its buffer.
const largestPooled = 64 << 10

// buffer holds an encoded message. NATS copies what it sends, so buffers are reused.
type buffer struct{ data []byte }

var buffers = sync.Pool{New: func() any { return &buffer{} }}

func encode(message proto.Message) (b *buffer, err error) {
	b, _ = buffers.Get().(*buffer)
	b.data, err = proto.MarshalOptions{}.MarshalAppend(b.data[:0], message)
	return b, err
}

// reuse gives the buffer back. One that was parked may still be read, and never is.
func (b *buffer) reuse() {
	if cap(b.data) <= largestPooled {
		buffers.Put(b)
	}
}
