package scaling_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/pmibox/pmibox/cmd/internal/e2e"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/publisher"
)

// The property tests run on one seed, unless -rapid.seed gives another.
func init() { _, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "30") }

// A tree is a store in this process, with a publisher that runs on request.
type tree struct {
	*directory.Store
	publisher *publisher.Publisher
}

func newTree(t *testing.T, url string) tree {
	store, err := directory.Open(filepath.Join(t.TempDir(), "store"), directory.Config{Suffix: dn.MustParse(suffix)})
	e2e.Check(t, err)
	t.Cleanup(func() { e2e.Check(t, store.Close()) })
	e2e.Check(t, store.Update(func(tx *directory.Tx) error {
		return tx.Add(&directory.Entry{DN: store.Suffix(), Attributes: []directory.Attribute{attribute("objectClass", "organization"), attribute("o", "pmi")}})
	}))
	return tree{store, publisher.New(publisher.Config{
		Store: store, Target: ldapclient.Server{URL: url, BindDN: admin, Password: password},
		ListHolders: publish.ACRLHolders, Now: time.Now, Log: slog.New(slog.DiscardHandler),
	})}
}

func attribute(name, value string) directory.Attribute {
	return directory.Attribute{Name: name, Values: [][]byte{[]byte(value)}}
}

// publish runs the publisher until it has sent everything.
func (tr tree) publish(t *testing.T) publisher.Status {
	defer tr.run(t)()
	return tr.settle(t)
}

func (tr tree) run(t *testing.T) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	tr.publisher.Compare()
	go func() {
		tr.publisher.Run(ctx)
		close(stopped)
	}()
	return func() { cancel(); <-stopped }
}

func (tr tree) settle(t *testing.T) (status publisher.Status) {
	eventually(t, func() (err error) {
		if status, err = tr.publisher.Status(); err == nil && !status.Settled() {
			err = fmt.Errorf("publishing is %+v", status)
		}
		return err
	})
	return status
}

func (tr tree) entries(t *testing.T) (all []*directory.PublicEntry) {
	e2e.Check(t, tr.View(func(tx *directory.Tx) error {
		all = tx.PublicEntries(dn.DN{}, 1000)
		return nil
	}))
	return all
}

// change makes a random write among few names, so that they are often used again.
func (tr tree) change(t *rapid.T, entries []*directory.PublicEntry) error {
	var names []dn.DN
	for _, entry := range entries {
		names = append(names, entry.DN)
	}
	ctx, rdn := context.Background(), rapid.SampledFrom([]string{"a", "A", "b", "c"}).Draw(t, "rdn")
	name, other := rapid.SampledFrom(names).Draw(t, "name"), rapid.SampledFrom(names).Draw(t, "other")
	switch rapid.SampledFrom([]string{"add", "add", "rename", "rename", "modify", "delete"}).Draw(t, "operation") {
	case "add":
		class := rapid.SampledFrom([]string{"device", "room"}).Draw(t, "class")
		return tr.Add(ctx, login.Trusted(tr.Admin()), directory.AddRequest{DN: name.Child("cn", rdn), Attributes: []directory.Attribute{attribute("objectClass", class), attribute("cn", rdn)}})
	case "rename":
		return tr.Rename(ctx, login.Trusted(tr.Admin()), directory.RenameRequest{DN: name, NewRDN: dn.MustParse("cn=" + rdn), DeleteOldRDN: true, NewSuperior: &other})
	case "modify":
		replace := directory.Modification{Op: directory.ModifyReplace, Attribute: attribute("description", rdn)}
		return tr.Modify(ctx, login.Trusted(tr.Admin()), directory.ModifyRequest{DN: name, Modifications: []directory.Modification{replace}})
	}
	return tr.Delete(ctx, login.Trusted(tr.Admin()), directory.DeleteRequest{DN: name, Tree: true})
}

func snapshotOf(entries []*directory.PublicEntry) snapshot {
	all := snapshot{}
	for _, entry := range entries {
		values := map[string][]string{}
		for _, a := range entry.Attributes {
			for _, value := range a.Values {
				values[strings.ToLower(a.Name)] = append(values[strings.ToLower(a.Name)], string(value))
			}
			slices.Sort(values[strings.ToLower(a.Name)])
		}
		all[strings.ToLower(entry.DN.String())] = values
	}
	return all
}

// Each run begins with the target that the last one left, as after a reset.
func TestTheOutboxAloneBringsTheTargetLevelEvenIfDeliveredTwice(t *testing.T) {
	t.Parallel()
	target := newTarget(t, "")
	theirs := dial(t, target.URL)
	rapid.Check(t, func(rt *rapid.T) {
		tr := newTree(t, target.URL)
		requireLevel := func(when string, byOutbox bool) {
			status := tr.publish(t)
			err := theirs.snapshot().copyOf(snapshotOf(tr.entries(t)))
			if err != nil || status.State != publisher.Level || byOutbox && status.Comparison.Differing > 0 {
				rt.Fatalf("%s: %v; %+v, %+v", when, err, status, status.Comparison)
			}
		}
		requireLevel("at first", false)
		for range 3 {
			for range rapid.IntRange(5, 20).Draw(rt, "changes") {
				_ = tr.change(rt, tr.entries(t)) // the store refuses many
			}
			restore := tr.saveOutbox(t)
			requireLevel("after the changes", true)
			restore()
			requireLevel("after the same changes again", true)
		}
	})
}

// saveOutbox returns a function that puts the outbox back as it is now, as a
// crash between delivery and acknowledgement would leave it.
func (tr tree) saveOutbox(t *testing.T) (restore func()) {
	saved := map[string][]byte{}
	e2e.Check(t, tr.View(func(tx *directory.Tx) error {
		for key, value := range tx.Table("outbox").Scan(nil) {
			saved[string(key)] = value
		}
		return nil
	}))
	return func() {
		e2e.Check(t, tr.Update(func(tx *directory.Tx) error {
			for _, key := range slices.Sorted(maps.Keys(saved)) {
				e2e.Check(t, tx.Table("outbox").Put([]byte(key), saved[key]))
			}
			return nil
		}))
	}
}

func TestARevocationDoesNotWaitForTheWriteAfterIt(t *testing.T) {
	t.Parallel()
	target, list := newTarget(t, ""), get(t, http.DefaultClient, serve(t, e2e.Example.CopyTo(t, t.TempDir())).HTTP+"/api/v1/acrl")
	tr, theirs := newTree(t, target.URL), dial(t, target.URL)
	defer tr.run(t)()
	tr.settle(t)
	add := func(cn string, attributes ...directory.Attribute) {
		e2e.Check(t, tr.Update(func(tx *directory.Tx) error {
			return tx.Add(&directory.Entry{DN: tr.Suffix().Child("cn", cn), Attributes: append(attributes, attribute("objectClass", "device"), attribute("cn", cn))})
		}))
	}

	// The publisher is busy with one change, whose notice it will want to drop.
	e2e.Check(t, syscall.Kill(target.PID(), syscall.SIGSTOP))
	add("first")
	time.Sleep(100 * time.Millisecond) // if this is too short, the test only proves less
	add("AA", attribute("objectClass", "pmiAA"), attribute(acrls, list))
	e2e.Check(t, tr.Update(func(*directory.Tx) error { // as long as a bulk load
		e2e.Check(t, syscall.Kill(target.PID(), syscall.SIGCONT))
		eventually(t, func() error {
			if theirs.snapshot().get("cn=AA,"+suffix, acrls) == nil {
				return errors.New("the ACRL has not arrived")
			}
			return nil
		})
		return nil
	}))
}
