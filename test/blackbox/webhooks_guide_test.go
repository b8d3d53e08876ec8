package blackbox_test

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/testenv"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/webhook"
	"github.com/quoin-cms/quoin/test/harness"
)

func subscribersGuide(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile("../../docs/receiving-webhooks.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func guideBlock(t *testing.T, language string) []byte {
	t.Helper()
	_, rest, found := strings.Cut(subscribersGuide(t), "```"+language+"\n")
	if !found {
		t.Fatalf("the guide has no %s block", language)
	}
	block, _, _ := strings.Cut(rest, "```")
	return []byte(block)
}

func TestTheGuideListsEveryEventAndItsFields(t *testing.T) {
	t.Parallel()
	guide := subscribersGuide(t)
	rows := regexp.MustCompile("(?m)^\\| `(\\w+\\.\\w+)` \\| (.+) \\| (\\w+) \\|$").FindAllStringSubmatch(guide, -1)
	if len(rows) != len(api.EventTypes()) {
		t.Fatalf("the guide lists %d events, want %d", len(rows), len(api.EventTypes()))
	}
	for i, event := range api.EventTypes() {
		fields := fmt.Sprintf("| %s | `%s` |", rows[i][3], strings.Join(input.Names(event.Payload), "`, `"))
		if rows[i][1] != event.Name || rows[i][2] != event.When || !strings.Contains(guide, fields) {
			t.Errorf("the guide has %s, want %s, %q and the row %s", rows[i][0], event.Name, event.When, fields)
		}
	}
	if err := harness.ValidateEvent(api.EventPostPublished, guideBlock(t, "json")); err != nil {
		t.Error(err)
	}
}

// guideReceiver returns the command that runs one of the guide's receivers.
func guideReceiver(t *testing.T, language string) []string {
	t.Helper()
	file := map[string]string{"go": "main.go", "js": "receiver.mjs", "python": "receiver.py"}[language]
	source := filepath.Join(t.TempDir(), file)
	if err := os.WriteFile(source, guideBlock(t, language), 0o600); err != nil {
		t.Fatal(err)
	}
	if language == "go" {
		if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", source+".bin", source).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return []string{source + ".bin"}
	}
	interpreter := map[string]string{"js": "node", "python": "python3"}[language]
	if _, err := exec.LookPath(interpreter); err != nil && os.Getenv("CI") == "" {
		t.Skipf("%s is not installed, so the guide's receiver for it is not tested", interpreter)
	}
	return []string{interpreter, source}
}

func startGuideReceiver(t *testing.T, command []string, secret string) (url string, output *testenv.Buffer) {
	t.Helper()
	address := harness.FreeAddress()
	_, port, _ := net.SplitHostPort(address)
	output = &testenv.Buffer{}
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "PORT="+port, "WEBHOOK_SECRET="+secret), output, output
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	if !testenv.Await(func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	}) {
		t.Fatalf("the receiver did not start: %s", output)
	}
	return "http://" + address, output
}

func TestTheGuidesReceiversVerifyRealDeliveries(t *testing.T) {
	t.Parallel()
	for _, language := range []string{"go", "js", "python"} {
		t.Run(language, func(t *testing.T) {
			t.Parallel()
			command, s := guideReceiver(t, language), harness.NewSite(t)
			r := s.Subscribe("*")
			next := s.Admin.Post(r.Path()+"/rotate-secret", harness.Object{"grace_seconds": 3600}).Want(200).Text("secret")
			var url string
			for i, secret := range []string{r.Secret, next} {
				var output *testenv.Buffer
				url, output = startGuideReceiver(t, command, secret)
				s.Admin.Patch(r.Path(), harness.Object{"url": url}).Want(200)
				s.Publish("Привет <мир> 🎉")
				id := s.AwaitDeliveries(r, api.DeliverySucceeded, i+1)[0].EventID
				harness.Eventually(t, "the receiver prints the event", func() bool { return strings.Contains(output.String(), "post.published "+id) })
			}

			for age, want := range map[time.Duration]int{0: 204, time.Hour: 401} {
				if got := sendSigned(t, url, next, time.Now().Add(-age)); got != want {
					t.Errorf("a request signed %s ago gets %d, want %d", age, got, want)
				}
			}
			s.Admin.Post(r.Path()+"/rotate-secret", nil).Want(200)
			if reply := s.Admin.Post(r.Path()+"/test", nil).Want(200); reply.Int("status_code") != 401 {
				t.Errorf("want another secret's signature refused, but %s", reply)
			}
		})
	}
}

func sendSigned(t *testing.T, url, secret string, at time.Time) int {
	t.Helper()
	body := guideBlock(t, "json")
	signer, err := webhook.NewSigner(secret, "")
	if err != nil {
		t.Fatal(err)
	}
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	signer.Sign(request.Header, "evt_1", at, body)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode
}
