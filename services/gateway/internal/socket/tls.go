package socket

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"
)

// TLSConfig turns on HTTPS.
type TLSConfig struct {
	Cert string `name:"tls-cert" placeholder:"FILE" help:"A PEM certificate chain, to serve HTTPS. A renewed file is picked up within a minute."`
	Key  string `name:"tls-key" placeholder:"FILE" help:"The key of the HTTPS certificate."`
}

// Enabled reports whether HTTPS is asked for.
func (c TLSConfig) Enabled() bool { return c.Cert != "" || c.Key != "" }

// Check reports what is wrong with the configuration.
func (c TLSConfig) Check() error {
	if !c.Enabled() {
		return nil
	}
	_, err := c.load()
	return err
}

func (c TLSConfig) load() (*tls.Certificate, error) {
	if c.Cert == "" || c.Key == "" {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	certificate, err := tls.LoadX509KeyPair(c.Cert, c.Key)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	return &certificate, nil
}

// Wrap returns a listener that speaks TLS, or inner itself if TLS is off.
func (c TLSConfig) Wrap(inner net.Listener) (net.Listener, error) {
	if !c.Enabled() {
		return inner, nil
	}
	current, err := c.load()
	if err != nil {
		return nil, errors.Join(err, inner.Close())
	}
	var mu sync.Mutex
	loaded := time.Now()
	return tls.NewListener(inner, &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			mu.Lock()
			defer mu.Unlock()
			if time.Since(loaded) > time.Minute {
				// Files caught in mid-renewal do not match: keep the pair that works.
				if renewed, err := c.load(); err == nil {
					current = renewed
				}
				loaded = time.Now()
			}
			return current, nil
		},
	}), nil
}
