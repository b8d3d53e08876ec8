package browser_test

import (
	"os"
	"path/filepath"
	"sync"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// look is a screen size and a colour scheme.
type look struct {
	name, scheme  string
	width, height int64
}

var (
	wide   = look{"wide", "light", 1280, 800}
	narrow = look{"narrow", "dark", 375, 740}
)

var axeSource = sync.OnceValues(func() ([]byte, error) { return os.ReadFile("node_modules/axe-core/axe.min.js") })

func (b *tab) show(l look) {
	b.Helper()
	do(b, chromedp.EmulateViewport(l.width, l.height))
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
		{Name: "prefers-color-scheme", Value: l.scheme}, {Name: "prefers-reduced-motion", Value: "reduce"},
	}})
	b.must(err)
}

// faults lists what is wrong with the page as it looks now.
const faults = `async () => {
	const { violations } = await axe.run({ resultTypes: ["violations"], preload: false });
	const found = violations.filter((v) => ["serious", "critical"].includes(v.impact))
		.map((v) => v.id + ": " + v.nodes[0].html + " " + v.nodes[0].failureSummary);
	if (document.querySelector("[data-injected]")) found.push("text became markup");
	for (const part of [document.documentElement, ...document.querySelectorAll("dialog[open] .fields")]) {
		if (part.scrollWidth > part.clientWidth) found.push("it scrolls sideways");
	}
	for (const image of document.images) {
		if (image.complete && !image.naturalWidth) found.push("a picture is broken: " + image.src);
	}
	return found;
}`

// inspect checks the page on a phone in the dark, and on a desktop in the light.
func (b *tab) inspect(name string) {
	b.Helper()
	source, err := axeSource()
	if err != nil {
		b.Fatalf("axe-core is missing; run npm ci in test/browser: %v", err)
	}
	do(b, chromedp.Evaluate[bool](string(source)+"\n;true"))
	for _, l := range []look{narrow, wide} {
		b.show(l)
		for _, fault := range do(b, script[[]string](faults)) {
			b.Errorf("%s, %s: %s", name, l.name, fault)
		}
		if dir := os.Getenv("QUOIN_TEST_SCREENSHOTS"); dir != "" {
			b.must(os.MkdirAll(dir, 0o755))
			b.must(os.WriteFile(filepath.Join(dir, l.name+"-"+name+".png"), do(b, chromedp.FullScreenshot(100)), 0o644))
		}
	}
}
