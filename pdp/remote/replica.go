package remote

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
)

// Where things stand in a directory (X.509 and RFC 4523), and OpenLDAP's marks
// of the last change to an entry and to any entry under a suffix.
const (
	acAttribute   = "attributeCertificateAttribute"
	acrlAttribute = "attributeCertificateRevocationList"
	pkcAttribute  = "userCertificate"
	acrlHolders   = "(|(objectClass=pmiAA)(objectClass=pmiSOA)(objectClass=attCertCRLDistributionPt))"
	anyEntry      = "(objectClass=*)"

	entryCSN, modifyTimestamp = "entryCSN", "modifyTimestamp"
	contextCSN                = "contextCSN"
)

var errNotAsked = errors.New("it has not been asked yet")

// A replica is one of the directories.
type replica struct {
	url string
	// Polls have a connection of their own, or a revocation would queue behind
	// the reads of a busy node.
	polls, reads *pool
	reread       atomic.Bool

	// Its standing.
	fault error     // why its last poll was of no use
	asOf  time.Time // when the last poll began that was of use
	signs signs     // as of then, like the rest
	shown []*edition
	acs   [][]byte // of the AA
}

func newReplica(server ldapclient.Server) *replica {
	return &replica{url: server.URL, polls: newPool(server, 1), reads: newPool(server, maxConnections), fault: errNotAsked}
}

func (r *replica) close() {
	r.polls.close()
	r.reads.close()
}

// signs are a directory's word on whether anything has changed. To lie in them
// gains it nothing: it could as well go on serving what it had.
type signs struct {
	csn    string // of its last change, if it tells
	stamps string // of the entries that hold ACRLs
	coarse bool   // a stamp goes by whole seconds
}

// mark is the same for as long as no entry changes, or empty if that cannot be told.
func (s signs) mark() string {
	if s.csn == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(s.csn + " " + s.stamps)) // every reading keeps it, and a directory can make them long
	return string(sum[:])
}

// A follower polls one replica.
type follower struct {
	*Repository
	replica *replica

	last       signs     // at the last download
	stamped    time.Time // when last.stamps were first seen
	downloaded time.Time // when that download began
	shown      []*edition
	acs        [][]byte
}

func (r *Repository) follow(ctx context.Context, replica *replica) {
	f, reported := &follower{Repository: r, replica: replica}, false
	for tick, began := time.Tick(pollInterval), r.config.Now(); ; {
		fault := f.poll(ctx)
		switch url := replica.url; {
		case ctx.Err() != nil:
			return
		case fault == nil:
			if began = r.config.Now(); reported {
				reported = false
				r.config.Log.Info("a directory is of use again", "directory", url)
			}
		case !reported && r.since(began) > maxAge: // a replica is often behind for a moment
			reported = true
			r.config.Log.Warn("a directory is of no use", "directory", url, "reason", fault)
		}
		select {
		case <-ctx.Done():
		case <-tick:
		}
	}
}

// poll brings the replica's standing up to date, and returns its fault.
func (f *follower) poll(ctx context.Context) error {
	began := f.config.Now()
	signs, err := f.readSigns(ctx)
	var holders []ldapclient.Entry
	download := err == nil && (f.replica.reread.Swap(false) || f.mayHaveChanged(signs))
	if download {
		holders, err = f.download(ctx, signs)
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	if download && err == nil {
		f.admit(holders)
	}
	if err == nil {
		err = f.checkLevel()
	}
	if f.replica.fault = err; err == nil {
		f.replica.asOf, f.replica.signs, f.replica.shown, f.replica.acs = began, signs, f.shown, f.acs
	}
	f.publish()
	return err
}

func (f *follower) readSigns(ctx context.Context) (s signs, _ error) {
	base := f.config.Base.String()
	suffix, err := f.replica.polls.search(ctx, ldapclient.Search{Base: base, Filter: anyEntry, Attributes: []string{contextCSN}}, small)
	if err != nil {
		return s, err
	}
	if len(suffix) == 0 {
		return s, fmt.Errorf("it shows no entry %s: publish to it, and let this node read it", base)
	}
	// Each writer has a value, which begins with a time.
	csns := slices.SortedFunc(slices.Values(suffix[0].Values(contextCSN)), bytes.Compare)
	slices.Reverse(csns)

	holders, err := f.searchHolders(ctx, small, entryCSN, modifyTimestamp)
	stamps := make([]string, len(holders))
	for i, holder := range holders {
		exact := holder.Values(entryCSN)
		stamps[i] = fmt.Sprintf("%s %s %s", holder.DN, exact, holder.Values(modifyTimestamp))
		s.coarse = s.coarse || len(exact) == 0
	}
	slices.Sort(stamps)
	s.csn, s.stamps = string(bytes.Join(csns, []byte(" "))), strings.Join(stamps, "\n")
	return s, err
}

func (f *follower) searchHolders(ctx context.Context, limit bound, attributes ...string) ([]ldapclient.Entry, error) {
	request := ldapclient.Search{Base: f.config.Base.String(), Subtree: true, Filter: acrlHolders, Attributes: attributes}
	return f.replica.polls.search(ctx, request, limit)
}

// mayHaveChanged reports whether the holders of ACRLs must be downloaded again.
func (f *follower) mayHaveChanged(s signs) bool {
	// A second change within a second leaves a coarse stamp as it was.
	settled := !s.coarse || f.downloaded.Sub(f.stamped) > time.Second
	return s.stamps != f.last.stamps || f.since(f.downloaded) > redownloadAge || !settled && (s.csn == "" || s.csn != f.last.csn)
}

func (f *follower) download(ctx context.Context, s signs) ([]ldapclient.Entry, error) {
	began := f.config.Now()
	f.downloads.Add(1)
	holders, err := f.searchHolders(ctx, large, acrlAttribute, acAttribute, pkcAttribute)
	if err != nil {
		f.downloaded = time.Time{}
		return nil, err
	}
	if s.stamps != f.last.stamps {
		f.stamped = began
	}
	f.last, f.downloaded = s, began
	return holders, nil
}

func (f *follower) admit(holders []ldapclient.Entry) {
	var acrls, pkcs [][]byte
	f.acs = nil
	for _, holder := range holders {
		acrls = append(acrls, holder.Values(acrlAttribute)...)
		if name, err := dn.Parse(holder.DN); err == nil && name.Equal(f.ownName()) {
			f.acs, pkcs = holder.Values(acAttribute), holder.Values(pkcAttribute)
		}
	}
	f.shown = f.ledger.admit(parsePKCs(pkcs), acrls)
}

// checkLevel refuses a replica that lacks the AA's newest ACRL.
func (f *follower) checkLevel() error {
	switch current := f.ledger.current(); {
	case current == nil:
		return errors.New("it has no ACRL that the AA in the bundle signed")
	case !slices.Contains(f.shown, current):
		return fmt.Errorf("it is behind, or another appliance's: it lacks %s, which this node has seen", current)
	}
	return nil
}

// ownName needs r.mu.
func (r *Repository) ownName() dn.DN {
	name, _ := dn.FromDER(r.ledger.trust.Own[0].RawSubject) // the CA made it of a DN
	return name
}
