package testenv

import (
	"net/netip"
	"syscall"
	"testing"
)

// RefusingAddress returns a loopback address that refuses connections until the
// test ends. Its port is bound but not listening, so nothing else can take it.
func RefusingAddress(tb testing.TB) string {
	tb.Helper()
	loopback := [4]byte{127, 0, 0, 1}
	fd, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		tb.Fatalf("open a socket: %v", err)
	}
	tb.Cleanup(func() { _ = syscall.Close(fd) })
	if err := syscall.Bind(fd, &syscall.SockaddrInet4{Addr: loopback}); err != nil {
		tb.Fatalf("bind a socket: %v", err)
	}
	name, err := syscall.Getsockname(fd)
	bound, ok := name.(*syscall.SockaddrInet4)
	if !ok {
		tb.Fatalf("read a socket's address: %v", err)
	}
	return netip.AddrPortFrom(netip.AddrFrom4(loopback), uint16(bound.Port)).String()
}
