package harness

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Delivery is one request that a Receiver got. Its checks share no code with the product.
type Delivery struct {
	At     time.Time   `json:"-"`
	Path   string      `json:"-"`
	Header http.Header `json:"-"`
	Body   []byte      `json:"-"`

	ID        string          `json:"id"`
	Event     string          `json:"event"`
	Timestamp int64           `json:"timestamp"`
	Payload   json.RawMessage `json:"payload"`
}

func (d Delivery) String() string { return d.Event + " " + d.ID }

// Text returns a field of the payload: a string's value, other JSON as it is
// written, or "" if it is missing or null.
func (d Delivery) Text(path string) string {
	raw, _ := lookup(d.Payload, path)
	var text string
	if json.Unmarshal(raw, &text) != nil {
		return string(raw)
	}
	return text
}

// Verify checks both signatures.
func (d Delivery) Verify(secret string) error {
	return errors.Join(d.VerifyHeader("X-VeloCMS-Signature", secret), d.VerifyStandard(secret))
}

// VerifyHeader checks X-VeloCMS-Signature or X-VeloCMS-Signature-Next.
func (d Delivery) VerifyHeader(name, secret string) error {
	timestamp := d.Header.Get("X-VeloCMS-Timestamp")
	want := fmt.Sprintf("v1=%x", sign([]byte(secret), "v1:"+timestamp+":"+string(d.Body)))
	if got := d.Header.Get(name); got != want {
		return fmt.Errorf("%s is %q, want %q", name, got, want)
	}
	return d.fresh(timestamp)
}

// VerifyStandard checks the Standard Webhooks headers.
func (d Delivery) VerifyStandard(secret string) error {
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	if err != nil {
		return fmt.Errorf("the secret is not whsec_ and base64: %w", err)
	}
	timestamp := d.Header.Get("Webhook-Timestamp")
	want := "v1," + base64.StdEncoding.EncodeToString(sign(key, d.Header.Get("Webhook-Id")+"."+timestamp+"."+string(d.Body)))
	if got := d.Header.Get("Webhook-Signature"); !slices.Contains(strings.Fields(got), want) {
		return fmt.Errorf("webhook-signature is %q, want %q in it", got, want)
	}
	return d.fresh(timestamp)
}

func (d Delivery) fresh(timestamp string) error {
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	if err != nil || d.At.Sub(time.Unix(seconds, 0)).Abs() > 5*time.Minute {
		return fmt.Errorf("the timestamp %q is not the time of the attempt", timestamp)
	}
	return nil
}

func sign(key []byte, message string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(message))
	return mac.Sum(nil)
}
