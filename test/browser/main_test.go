// Package browser_test uses the console in a real Chromium. Its tests share one
// browser process and take turns, as a browser is costly on a small machine.
//
//	QUOIN_TEST_BROWSER       the browser's path, if it is not on PATH
//	QUOIN_TEST_SCREENSHOTS   a directory to save a picture of every screen in
package browser_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/quoin-cms/quoin/test/harness"
)

func TestMain(m *testing.M) {
	if browserPath() == "" {
		fmt.Println("NO BROWSER FOUND: the console was not tested. Install Chromium, or set QUOIN_TEST_BROWSER to its path.")
		if os.Getenv("CI") != "" {
			os.Exit(1)
		}
		return
	}
	harness.Main(m)
}

func browserPath() string {
	for _, name := range []string{os.Getenv("QUOIN_TEST_BROWSER"), "chromium", "chromium-browser", "google-chrome", "google-chrome-stable"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

// startBrowser returns a browser that lasts as long as the test.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(browserPath()), chromedp.DisableGPU, chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		// Whatever the browser would look up on its own account fails without leaving the machine.
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stopAllocator)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	if err := chromedp.Do(browser); err != nil {
		t.Fatalf("start %s: %v", browserPath(), err)
	}
	return browser
}

func TestConsole(t *testing.T) {
	browser := startBrowser(t)
	d := harness.Start(t, harness.Options{Flags: []string{"--sign-in-per-minute=1000", "--keyless-per-minute=1000"}})
	for _, test := range []struct {
		name string
		run  func(*tab, *harness.Deployment)
	}{
		// First, while the deployment has no user.
		{"first run to a key that is rotated and revoked", firstRunToRevokedKey},
		{"a webhook is tested, disabled and replayed", webhookThroughAnOutage},
		{"saving an entry leaves the rest as it was", untouchedFieldsSurvive},
		{"a key is made by keyboard alone", keyByKeyboard},
		{"every screen while empty", emptyScreens},
		{"every screen shows markup as text", fullScreens},
	} {
		t.Run(test.name, func(t *testing.T) { test.run(newTab(t, browser, d.URL), d) })
	}
}
