package harness

import (
	"context"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
)

var portsGiven sync.Map

// FreePort returns a loopback port that nothing listens on. It lies below the
// range that the kernel hands to outgoing connections, so it stays free while
// its process is down for a restart.
func FreePort() int {
	const lowest, count = 11000, 21000
	for {
		port := lowest + rand.IntN(count)
		if _, given := portsGiven.LoadOrStore(port, true); given {
			continue
		}
		if listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", loopback(port)); err == nil {
			_ = listener.Close()
			return port
		}
	}
}

// FreeAddress is FreePort as a host and port.
func FreeAddress() string { return loopback(FreePort()) }

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }
