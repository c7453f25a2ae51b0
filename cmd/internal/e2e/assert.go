package e2e

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
)

// Must panics on an error. It is for steps that only set a test up.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check ends the test if err is not nil.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Contains fails the test unless text has all that is wanted.
func Contains(tb testing.TB, text string, wanted ...string) {
	tb.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			tb.Errorf("%q is missing from:\n%.8000s", want, text)
		}
	}
}

// Lacks fails the test if text has any of what is unwanted.
func Lacks(tb testing.TB, text string, unwanted ...string) {
	tb.Helper()
	for _, word := range unwanted {
		if strings.Contains(text, word) {
			tb.Errorf("%q is in:\n%.8000s", word, text)
		}
	}
}

// Decode returns the value of a JSON text, or fails the test.
func Decode[T any](tb testing.TB, text string) (value T) {
	tb.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		tb.Errorf("%v in %q", err, text)
	}
	return value
}

// Eventually waits for done to report true. Its other result says what it saw.
func Eventually(tb testing.TB, want string, done func() (bool, any)) {
	tb.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(50 * time.Millisecond) {
		ok, saw := done()
		if ok {
			return
		}
		if time.Now().After(deadline) {
			tb.Fatalf("want %s, and still got %v", want, saw)
		}
	}
}
