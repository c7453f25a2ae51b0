package remote

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/pdp"
)

// promise is how long a change may take to reach decisions, once a directory has it.
const promise = 1500 * time.Millisecond

func TestAChangeReachesASubjectWhoIsAskedAboutAllTheTime(t *testing.T) {
	for _, csn := range []string{"1", ""} {
		for phase := time.Duration(0); phase <= promise; phase += tickInterval {
			d := newDirectory(t)
			d.change(func(c *content) { c.csn = csn })
			n, ac := newNode(t, d), aa.issue(annName)
			ask := func(span time.Duration) {
				for n.decide(annName); span > 0; span -= tickInterval {
					n.pass(tickInterval)
					n.decide(annName)
				}
			}
			ask(phase)
			d.give(annName, ac)
			ask(promise)
			n.expect(t, annName, "Permit", "")
			d.publish(aa.acrl(2, ac))
			ask(pollInterval)
			n.expect(t, annName, "Deny", "revoked")
		}
	}
}

func TestAQuietDirectoryIsAskedAboutASubjectOnce(t *testing.T) {
	d := newDirectory(t)
	d.give(annName, aa.issue(annName))
	n := newNode(t, d)
	version := n.Version()
	for range 5 {
		n.expect(t, annName, "Permit", "")
		n.pass(time.Second)
	}
	if status := n.Status(); d.reads.Load() != 1 || status.Downloads != 1 || n.Version() != version {
		t.Errorf("%+v, and the version went from %d to %d", status, version, n.Version())
	}
	n.expect(t, "cn=Ann,o=elsewhere", "Deny", "")
	n.expect(t, "cn="+strings.Repeat("n", maxNameSize)+","+annName, "Deny", "")
	if d.reads.Load() != 1 {
		t.Error("a name that no entry can have was looked up")
	}
}

func TestAChangeThatNothingShowsIsFoundInTheBackground(t *testing.T) {
	d := newDirectory(t)
	d.give(annName, aa.issue(annName))
	n := newNode(t, d)
	n.expect(t, annName, "Permit", "")
	d.change(func(c *content) { delete(c.acs, annName) })
	n.leap(recheckAge + time.Second)
	n.tick(recheckTicks)
	n.expect(t, annName, "Permit", "")

	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	go func() {
		defer stop()
		for ctx.Err() == nil && !n.needsRecheck.Load() {
			time.Sleep(time.Millisecond)
		}
	}()
	n.refresh(ctx)
	n.pass(tickInterval)
	n.expect(t, annName, "Deny", "")
}

func TestAnOutageIsBorneForMaxStale(t *testing.T) {
	d := newDirectory(t)
	d.give(annName, aa.issue(annName))
	d.give(bobName, aa.issue(bobName))
	n := newNode(t, d)
	n.expect(t, annName, "Permit", "")

	d.change(func(c *content) { c.down = true })
	n.leap(maxStale)
	n.expect(t, annName, "Permit", "")
	n.expect(t, bobName, "Indeterminate", d.url)
	n.pass(tickInterval)
	n.expect(t, annName, "Indeterminate", "none is of use since 2030-06-01T12:00:00Z")
	if _, err := n.pdp.Policy(); !errors.Is(err, pdp.ErrUnreadable) {
		t.Errorf("the policy is given with %v", err)
	}

	d.change(func(c *content) { c.down = false })
	n.pass(pollInterval)
	n.expect(t, annName, "Permit", "")
	n.expect(t, bobName, "Permit", "")
}

func TestADirectoryThatFailsBetweenPollsIsPassedOver(t *testing.T) {
	first, second := newDirectory(t), newDirectory(t)
	second.change(func(c *content) { c.acs[annName] = aa.issue(annName) })
	n := newNode(t, first, second)
	first.change(func(c *content) { c.down = true })
	n.expect(t, annName, "Permit", "")
}

func TestAnACRLFromAClockThatIsAheadRevokesAtOnce(t *testing.T) {
	d, anns := newDirectory(t), aa.issue(annName)
	d.give(annName, anns)
	d.give(bobName, aa.issue(bobName))
	n := newNode(t, d)
	d.publish(aa.acrlAt(noon.Add(time.Minute), 2, anns))
	for _, wait := range []time.Duration{pollInterval, 2 * time.Minute} {
		n.leap(wait)
		n.expect(t, annName, "Deny", "revoked")
		n.expect(t, bobName, "Permit", "")
	}
}

func TestARestartBesideAClockThatIsAheadKeepsDeciding(t *testing.T) {
	d := newDirectory(t)
	d.give(annName, aa.issue(annName))
	n := newNode(t, d)
	d.publish(aa.acrlAt(noon.Add(time.Hour), 2))
	n.pass(pollInterval)
	n.restart()
	n.expect(t, annName, "Permit", "")
}

func TestAClockThatStaysAheadNeverLeavesOnlyAStaleACRL(t *testing.T) {
	d := newDirectory(t)
	d.give(annName, aa.issue(annName))
	n := newNode(t, d)
	for hour := 1; hour < 30; hour++ {
		d.publish(aa.acrlAt(noon.Add(n.elapsed+90*time.Minute), 1+hour))
		n.leap(time.Hour)
	}
	n.expect(t, annName, "Permit", "")
}

// Two directories show any ACRL that the AA ever signed, or a forged one, give
// Ann any AC, and come and go, while the node is restarted.
func TestNoDirectoryUndoesARevocationThatWasSeen(t *testing.T) {
	const versions = 4
	var acs []*attrcert.Certificate // number i is revoked from version i+1 on
	var acrls [][]byte
	for i := range versions {
		acrls, acs = append(acrls, aa.acrl(i, acs...)), append(acs, aa.issue(annName))
	}
	forger := signer{}.certify("cn=CA,o=x", 1).certify(aaName, 99)
	acrls, acs = append(acrls, forger.acrl(99)), append(acs, forger.issue(annName), aa.issue(bobName))
	directories := []*directory{newDirectory(t), newDirectory(t)}

	var permits int
	rapid.Check(t, func(t *rapid.T) {
		for _, d := range directories {
			d.change(func(c *content) { *c = firstContent(); c.acrl = acrls[0] })
		}
		n, shown, seen, bestGiven := newNode(t, directories...), [2]int{}, 0, -1
		pick := func(t *rapid.T) int { return rapid.IntRange(0, 1).Draw(t, "directory") }
		notePoll := func() {
			for i, d := range directories {
				if !d.down && shown[i] < versions {
					seen = max(seen, shown[i])
				}
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"publish": func(t *rapid.T) {
				i := pick(t)
				shown[i] = rapid.IntRange(0, versions).Draw(t, "ACRL")
				directories[i].publish(acrls[shown[i]])
			},
			"give": func(t *rapid.T) {
				i := rapid.IntRange(0, len(acs)-1).Draw(t, "AC")
				if directories[pick(t)].give(annName, acs[i]); i < versions {
					bestGiven = max(bestGiven, i)
				}
			},
			"toggle":  func(t *rapid.T) { directories[pick(t)].change(func(c *content) { c.down = !c.down }) },
			"restart": func(*rapid.T) { n.restart(); notePoll() },
			"wait": func(t *rapid.T) {
				n.leap(rapid.SampledFrom([]time.Duration{pollInterval, 2 * time.Second, 2 * maxStale}).Draw(t, "time"))
				notePoll()
			},
			"": func(t *rapid.T) {
				if number := n.Status().ACRLNumber; number != int64(seen) {
					t.Fatalf("the node is at ACRL %d, and has seen %d", number, seen)
				}
				if effect, _ := n.decide(annName); effect == "Permit" {
					if permits++; bestGiven < seen {
						t.Fatalf("a Permit, though ACRL %d revokes every genuine AC that Ann was given", seen)
					}
				}
			},
		})
	})
	if permits == 0 {
		t.Error("there was never a Permit")
	}
}

func TestARevocationDoesNotQueueBehindReads(t *testing.T) {
	d, ac := newDirectory(t), aa.issue(annName)
	d.give(annName, ac)
	n := newNode(t, d)
	n.expect(t, annName, "Permit", "")
	for range maxConnections {
		n.replicas[0].reads.slots <- struct{}{}
	}
	d.publish(aa.acrl(2, ac))
	n.pass(pollInterval)
	n.expect(t, annName, "Deny", "revoked")
}
