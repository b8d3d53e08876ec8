package deploy_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// writeCertificate writes cert.pem and key.pem, for 127.0.0.1 and its own authority.
func writeCertificate(t *testing.T, dirs ...string) *x509.CertPool {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	template.Subject.CommonName = rand.Text()
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	for _, dir := range dirs {
		check(t, os.WriteFile(filepath.Join(dir, "cert.pem"), certPEM, 0o600))
		check(t, os.WriteFile(filepath.Join(dir, "key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encodedKey}), 0o600))
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certPEM)
	return roots
}

func TestEveryConnectionCanUseTLSAndChecksTheCertificate(t *testing.T) {
	t.Parallel()
	dir, postgresDir, strangerDir := t.TempDir(), t.TempDir(), t.TempDir()
	roots := writeCertificate(t, dir, postgresDir)
	writeCertificate(t, strangerDir)
	cert, key, stranger := filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem"), filepath.Join(strangerDir, "cert.pem")

	postgres := harness.NewPostgres(postgresDir)
	postgres.Config.Port = harness.FreePort()
	postgres.Config.Settings = append(postgres.Config.Settings, "ssl=on", "ssl_cert_file=../cert.pem", "ssl_key_file=../key.pem")
	postgres.Start(t)
	t.Cleanup(postgres.Stop)
	database := strings.Replace(postgres.Database(t, "quoin"), "sslmode=disable", "sslmode=verify-full&sslrootcert=", 1)

	natsPort := strconv.Itoa(harness.FreePort())
	nats := &harness.Process{Name: "nats", Program: "nats-server", Args: []string{
		"--addr=127.0.0.1", "--port=" + natsPort, "--jetstream", "--store_dir=" + t.TempDir(),
		"--tlsverify", "--tlscert=" + cert, "--tlskey=" + key, "--tlscacert=" + cert,
	}}
	check(t, nats.Own(t).Spawn())

	env := []string{
		"QUOIN_DATABASE_URL=" + database + cert, "QUOIN_TLS_CERT=" + cert, "QUOIN_TLS_KEY=" + key,
		"QUOIN_NATS_URL=tls://127.0.0.1:" + natsPort, "QUOIN_NATS_CA=" + cert, "QUOIN_NATS_CERT=" + cert, "QUOIN_NATS_KEY=" + key,
		"QUOIN_ENCRYPTION_KEY=" + keyring.Generate(), "QUOIN_BLOB_URL=" + t.TempDir(), "QUOIN_ALLOW_PRIVATE_WEBHOOKS=true",
	}
	services := map[api.Service]*harness.Process{}
	for _, service := range harness.Services {
		services[service] = harness.NewProcess("quoin-"+string(service), env...).Own(t)
		services[service].Start(t)
	}
	https := strings.Replace(services[api.Gateway].URL, "http:", "https:", 1)
	site := harness.FirstSite(t, harness.NewClient(t, https, "").WithTLS(&tls.Config{RootCAs: roots}), env)
	receiver := site.Subscribe("post.published")
	site.Publish("Over TLS")
	receiver.AwaitEvent("post.published")

	admin, err := pgx.Connect(t.Context(), postgres.SuperuserURL())
	check(t, err)
	defer admin.Close(t.Context())
	var encrypted bool
	check(t, admin.QueryRow(t.Context(), `SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE usename = 'quoin'`).Scan(&encrypted))
	if !encrypted {
		t.Error("a service reached PostgreSQL in the clear")
	}

	for _, distrust := range []string{"QUOIN_NATS_CA=" + stranger, "QUOIN_DATABASE_URL=" + database + stranger} {
		p := harness.NewProcess("quoin-keys", slices.Concat(env, []string{distrust})...).Own(t)
		check(t, p.Spawn())
		harness.Eventually(t, "it says that it does not trust the certificate", func() bool { return strings.Contains(p.Logs(), "unknown authority") })
		if p.Ready() {
			t.Errorf("it is ready with %s", distrust)
		}
		p.Kill()
	}
}
