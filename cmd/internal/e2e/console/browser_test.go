package console_test

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

//go:embed testdata/page.js
var pageScript string

// The windows that pages are looked at in.
const wide, narrow, high = 1360, 390, 860

// A browser is a tab of headless Chromium. Whatever it writes to its console
// fails the test, a violation of the content security policy included.
type browser struct {
	*testing.T
	ctx  context.Context
	base string
}

func newBrowser(t *testing.T, base string) *browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(e2e.Program(t, "chromium", "chromium")), chromedp.DisableGPU, chromedp.IgnoreCertErrors,
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.StartTimeout(e2e.Patience),
	)
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it will not start otherwise
	}
	ctx, expire := context.WithTimeout(context.Background(), 5*e2e.Patience)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages := chromedp.Console(ctx)
	var listener sync.WaitGroup
	listener.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			// Chromium also logs a page whose status is 4xx. The tests check those themselves.
			refusedPage := message.Source == "network" && strings.Contains(message.Text, "status of 4") && !strings.Contains(message.URL, "/assets/")
			if !refusedPage && message.Type != "debug" {
				t.Errorf("the browser's console says: %s (%s)", message.Text, message.URL)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stop()
		expire()
		listener.Wait()
	})
	b := &browser{t, ctx, base}
	b.do(chromedp.EmulateViewport(wide, high))
	return b
}

func (b *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

// script returns an expression that may use page.js, with each %s an argument as a string.
func script(expression string, arguments ...string) string {
	quoted := make([]any, len(arguments))
	for i, argument := range arguments {
		quoted[i], _ = json.Marshal(argument)
	}
	return "(() => {" + pageScript + "; return " + fmt.Sprintf(expression, quoted...) + "})()"
}

func evaluate[T any](b *browser, expression string, arguments ...string) T {
	b.Helper()
	result, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script(expression, arguments...)))
	if err != nil {
		b.Fatalf("%v, on this page:\n%s", err, b.text())
	}
	return result
}

func (b *browser) text() string {
	text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
	return strings.Join(strings.Fields(text), " ")
}

// load takes a step that leads to another page.
func (b *browser) load(status int64, step chromedp.Action[chromedp.Void]) {
	b.Helper()
	response, err := chromedp.RunResponse(b.ctx, step)
	if err != nil {
		b.Fatalf("%v, on this page:\n%s", err, b.text())
	}
	if response.Status != status {
		b.Fatalf("%s has the status %d, not %d:\n%s", response.URL, response.Status, status, b.text())
	}
	b.inspect()
}

func (b *browser) inspect() {
	b.Helper()
	for _, fault := range evaluate[[]string](b, "faults()") {
		b.Errorf("%s: %s", evaluate[string](b, "location.href"), fault)
	}
}

func (b *browser) open(path string) {
	b.Helper()
	b.load(200, chromedp.Navigate(b.base+path))
}

func (b *browser) clickOn(words string) chromedp.Action[chromedp.Void] {
	b.Helper()
	at := evaluate[[2]float64](b, `(e => {
		e.scrollIntoView({block: "center", inline: "center"});
		const box = e.getClientRects()[0];
		return [box.x + box.width/2, box.y + box.height/2];
	})(pressable(%s))`, words)
	return chromedp.MouseClickXY(at[0], at[1])
}

// press clicks on each link or button in turn, and waits for the page that it leads to.
func (b *browser) press(words ...string) {
	b.Helper()
	for _, one := range words {
		b.load(200, b.clickOn(one))
	}
}

// pressRefused is press for a form that will be refused.
func (b *browser) pressRefused(words string, status int64) {
	b.Helper()
	b.load(status, b.clickOn(words))
}

// click is press for what stays on the page.
func (b *browser) click(words string) {
	b.Helper()
	b.do(b.clickOn(words))
}

// fill takes labels and values in turn.
func (b *browser) fill(pairs ...string) {
	b.Helper()
	for ; len(pairs) > 0; pairs = pairs[2:] {
		evaluate[bool](b, "fill(%s, %s), true", pairs[0], pairs[1])
	}
}

func (b *browser) value(label string) string {
	b.Helper()
	return evaluate[string](b, "control(%s).value", label)
}

func (b *browser) upload(label string, content []byte) {
	b.Helper()
	path := filepath.Join(b.TempDir(), "upload")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		b.Fatal(err)
	}
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#"+evaluate[string](b, "control(%s).id", label)), []string{path}))
}

func (b *browser) see(texts ...string) {
	b.Helper()
	page := b.text()
	for _, text := range texts {
		if !strings.Contains(page, text) {
			b.Fatalf("the page does not say %q:\n%s", text, page)
		}
	}
}

func (b *browser) miss(text string) {
	b.Helper()
	if page := b.text(); strings.Contains(page, text) {
		b.Fatalf("the page says %q:\n%s", text, page)
	}
}

func (b *browser) seeBeside(label, text string) {
	b.Helper()
	if notes := evaluate[string](b, "notes(%s)", label); !strings.Contains(notes, text) {
		b.Fatalf("beside %q stands %q, not %q:\n%s", label, notes, text, b.text())
	}
}

func (b *browser) logIn(username, password string) {
	b.Helper()
	b.open("/")
	b.fill("User name", username, "Password", password)
	b.press("Log in")
}

// look checks the page at the width of a phone too. If PMIBOX_SCREENSHOTS names
// a folder, it saves pictures there: narrow, wide and dark.
func (b *browser) look(name string) {
	b.Helper()
	folder := os.Getenv("PMIBOX_SCREENSHOTS")
	shoot := func(variant, scheme string) {
		if folder == "" {
			return
		}
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
		})
		if err != nil {
			b.Fatal(err)
		}
		evaluate[bool](b, "scrollTo(0, 0), true")
		picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		if err == nil {
			err = os.WriteFile(filepath.Join(folder, name+"-"+variant+".png"), picture, 0o644)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
	b.do(chromedp.EmulateViewport(narrow, high))
	b.inspect()
	shoot("narrow", "light")
	b.do(chromedp.EmulateViewport(wide, high))
	shoot("dark", "dark")
	shoot("wide", "light")
}

// asAdmin returns a browser in which the administrator is logged in.
func asAdmin(t *testing.T, a *e2e.Lab) (*browser, *e2e.Lab) {
	b := newBrowser(t, a.HTTP)
	b.logIn("admin", a.Secret("admin.password"))
	return b, a
}
