package netguard

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"time"
)

// DialFunc connects to an address, as net.Dialer.DialContext does.
type DialFunc func(ctx context.Context, network, address string) (net.Conn, error)

// Dialer connects only to addresses that its guard allows. Use DialContext in
// an http.Transport whose Proxy is nil.
type Dialer struct {
	Guard Guard
	// Lookup, if set, replaces the system's resolver.
	Lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
	// Dial, if set, makes the connections, as Through does. It is never given a name.
	Dial DialFunc
}

// patience is how long one of a name's addresses is tried while others remain.
const patience = 2 * time.Second

// DialContext resolves the host once and connects to the first of its allowed
// addresses that answers. If none is allowed, the error is a *RefusedError.
func (d Dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	addrs, err := d.resolve(ctx, host)
	if err != nil {
		return nil, err
	}
	dial := d.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	var first error
	for i, addr := range addrs {
		try, cancel := ctx, func() {}
		if i < len(addrs)-1 {
			try, cancel = context.WithTimeout(ctx, patience)
		}
		conn, err := dial(try, network, net.JoinHostPort(addr.String(), port))
		cancel()
		if err == nil {
			return conn, nil
		}
		first = cmp.Or(first, err)
	}
	return nil, first
}

// resolve returns at least one address. The two families alternate, so that a
// broken route for one does not use up all the time.
func (d Dialer) resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, d.Guard.Check(addr)
	}
	lookup := d.Lookup
	if lookup == nil {
		lookup = net.DefaultResolver.LookupNetIP
	}
	found, err := lookup(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	var preferred, others []netip.Addr
	var refusal error
	for _, addr := range found {
		addr = addr.Unmap()
		switch err := d.Guard.Check(addr); {
		case err != nil:
			refusal = cmp.Or(refusal, err)
		case len(preferred) == 0 || addr.Is4() == preferred[0].Is4():
			preferred = append(preferred, addr)
		default:
			others = append(others, addr)
		}
	}
	if len(preferred) == 0 {
		return nil, cmp.Or[error](refusal, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true})
	}
	var addrs []netip.Addr
	for i := range max(len(preferred), len(others)) {
		for _, family := range [][]netip.Addr{preferred, others} {
			if i < len(family) {
				addrs = append(addrs, family[i])
			}
		}
	}
	return addrs, nil
}
