package browser_test

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/quoin-cms/quoin/internal/testenv"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// finder is a function that returns the visible control with a label.
//
//go:embed find.js
var finder string

// tab is a browser tab with cookies of its own, driven by what a person would see.
// An error in a script or a breach of the content policy fails its test.
type tab struct {
	*testing.T
	ctx context.Context
	url string
	// warnings counts how often the page has asked before being left.
	warnings atomic.Int32
}

func newTab(t *testing.T, browser context.Context, url string) *tab {
	ctx, cancel := chromedp.NewContext(browser, chromedp.WithNewBrowserContext())
	t.Cleanup(cancel)
	b := &tab{T: t, ctx: ctx, url: url}
	b.must(chromedp.Do(ctx))
	var mu sync.Mutex
	var complaints []string
	b.must(chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch event := event.(type) {
		case *runtime.EventExceptionThrown:
			complaints = append(complaints, fmt.Sprintf("%+v", event.ExceptionDetails.Exception))
		case *log.EventEntryAdded:
			if strings.Contains(event.Entry.Text, "Content Security Policy") {
				complaints = append(complaints, event.Entry.Text)
			}
		case *page.EventJavascriptDialogOpening:
			b.warnings.Add(1)
			go chromedp.Call(ctx, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: true}) //nolint:errcheck // a dialog left open stalls the test
		}
	}))
	t.Cleanup(func() {
		mu.Lock()
		defer mu.Unlock()
		for _, complaint := range complaints {
			t.Errorf("the browser complained: %s", complaint)
		}
	})
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	b.must(err)
	b.show(wide)
	return b
}

func (b *tab) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func run[T any](b *tab, action chromedp.Action[T]) (T, error) {
	ctx, cancel := context.WithTimeout(b.ctx, 2*time.Minute)
	defer cancel()
	return chromedp.Run(ctx, action)
}

func do[T any](b *tab, action chromedp.Action[T]) T {
	b.Helper()
	result, err := run(b, action)
	b.must(err)
	return result
}

// script calls a JavaScript function with strings.
func script[T any](function string, args ...string) chromedp.Action[T] {
	list, _ := json.Marshal(append([]string{}, args...)) // strings always encode
	return chromedp.Evaluate[T](fmt.Sprintf("(%s)(...%s)", function, list), chromedp.EvalAwaitPromise)
}

// await waits for a condition, across page loads.
func (b *tab) await(condition string, args ...string) {
	b.Helper()
	if !testenv.Await(func() bool {
		holds, err := run(b, script[bool](condition, args...))
		return holds && err == nil
	}) {
		b.Fatalf("waited in vain for %s %q on a page that shows:\n%s", condition, args, b.text("body"))
	}
}

// loads runs something that loads a page, and waits for that page.
func (b *tab) loads(cause func()) {
	b.Helper()
	do(b, script[bool]("() => window.left = true"))
	cause()
	b.await(`() => !window.left && document.readyState === "complete"`)
}

func (b *tab) open(path string) { b.Helper(); do(b, chromedp.Navigate(b.url+path)) }

// click clicks a link, button or label with the mouse.
func (b *tab) click(label string) {
	b.Helper()
	at := do(b, script[[]float64](`async (label) => {
		await Promise.all(document.getAnimations().map((a) => a.finished));
		const box = (`+finder+`)(label).getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2];
	}`, label))
	do(b, chromedp.MouseClickXY(at[0], at[1]))
}

// follow is click for what leads to another page.
func (b *tab) follow(label string) { b.Helper(); b.loads(func() { b.click(label) }) }

// fill replaces the text of the field with a label.
func (b *tab) fill(label, text string) {
	b.Helper()
	do(b, script[bool](`(label) => { const field = (`+finder+`)(label).control; field.focus(); field.select(); return true }`, label))
	_, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text})
	b.must(err)
}

func (b *tab) press(keys string) { b.Helper(); do(b, chromedp.KeyEvent(keys)) }

func (b *tab) text(selector string) string {
	b.Helper()
	return do(b, script[string]("(selector) => document.querySelector(selector).innerText", selector))
}

// see waits until the page shows each text.
func (b *tab) see(texts ...string) {
	b.Helper()
	b.await("(...texts) => texts.every((text) => document.body.innerText.includes(text))", texts...)
}

// signIn signs in as a new user with a role on the site, and returns the user's id.
func (b *tab) signIn(s *harness.Site, role, name string) string {
	b.Helper()
	email := harness.NewEmail()
	user := harness.Object{"email": email, "name": name, "password": harness.Password, "role": role}
	if role != api.RoleSystemAdmin {
		user["site_id"] = s.ID
	}
	id := s.Master.Post("/users", user).Want(http.StatusCreated).Text("id")
	b.open("/admin")
	b.fill("Email", email)
	b.fill("Password", harness.Password)
	b.follow("Sign in")
	if role == api.RoleSystemAdmin {
		b.click("Switch site")
		b.follow(s.Master.Get("/sites/" + s.ID).Text("name"))
	}
	return id
}
