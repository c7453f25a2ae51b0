package controls

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pmibox/pmibox/saml/idp"
)

var noon = time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)

func newPanel() *Panel {
	return NewPanel(func() time.Time { return noon }, slog.New(slog.DiscardHandler))
}

func TestAFaultStrikesExactlyItsCountAmongManyClients(t *testing.T) {
	p := newPanel()
	p.ldap.add(LDAPFault{Operation: "search", Drop: true}, 100)
	var struck atomic.Int32
	var clients sync.WaitGroup
	for range 8 {
		clients.Go(func() {
			for range 50 {
				if p.LDAPFaults().Next("bind") != nil {
					t.Error("a fault for searches has struck a bind")
				}
				if p.LDAPFaults().Next("search") != nil {
					struck.Add(1)
				}
			}
		})
	}
	clients.Wait()
	if struck.Load() != 100 || p.LDAPFaults().Armed() {
		t.Errorf("it struck %d times, and leaves %v", struck.Load(), p.ldap.list())
	}
}

func TestAQueueIsBounded(t *testing.T) {
	var q queue[LDAPFault]
	for i := range maxArmed + 1 {
		if _, err := q.check(nil); (err != nil) != (i == maxArmed) {
			t.Fatalf("with %d armed: %v", i, err)
		}
		q.add(LDAPFault{Drop: true}, 1)
	}
}

func TestResetClearsAllAndCanBeUndone(t *testing.T) {
	p := newPanel()
	p.offset.Store(int64(day))
	p.ldap.add(LDAPFault{Drop: true}, 1)
	p.assertions.add(AssertionFault{Flaw: idp.Expired}, 1)

	undo := p.Reset()
	if !p.Now().Equal(noon) || p.LDAPFaults().Next("bind") != nil || p.NextFlaw("urn:app", idp.OfLogin) != "" {
		t.Error("something has outlived the reset")
	}
	undo()
	if !p.Now().Equal(noon.Add(day)) || p.LDAPFaults().Next("bind") == nil || p.NextFlaw("urn:app", idp.OfLogin) != idp.Expired {
		t.Error("something is lost")
	}
}

// BenchmarkNothingArmed is what the controls cost each LDAP operation.
func BenchmarkNothingArmed(b *testing.B) {
	faults := newPanel().LDAPFaults()
	for b.Loop() {
		faults.Armed()
	}
}
