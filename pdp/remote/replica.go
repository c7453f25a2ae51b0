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

// These are the attributes and classes of X.509 and RFC 4523, and the attributes
// in which OpenLDAP records the last change to an entry and to any entry under a
// suffix.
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

	// Repository.mu guards the results of the polls. All but err are from the last successful one.
	err    error     // why the last poll failed, or nil
	asOf   time.Time // when the poll began
	stamps changeStamps
	served []*verifiedACRL
	acs    [][]byte // of the AA
}

func newReplica(server ldapclient.Server) *replica {
	return &replica{url: server.URL, polls: newPool(server, 1), reads: newPool(server, maxConnections), err: errNotAsked}
}

func (r *replica) close() {
	r.polls.close()
	r.reads.close()
}

// changeStamps are what a directory says about its last changes. It gains nothing
// by lying in them, since it could as well go on serving old data.
type changeStamps struct {
	csn     string // its contextCSN, if it has one
	holders string // the entryCSN and modifyTimestamp of each entry that holds ACRLs
	coarse  bool   // an entry has only a modifyTimestamp, which is in whole seconds
}

// changeID returns a value that stays the same for as long as no entry changes, or
// "" if the directory does not tell.
func (s changeStamps) changeID() string {
	if s.csn == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(s.csn + " " + s.holders)) // every cached entry keeps it, and a directory can make the stamps long
	return string(sum[:])
}

// A poller polls one replica.
type poller struct {
	*Repository
	replica *replica

	last       changeStamps // at the last download
	stamped    time.Time    // when last.holders were first seen
	downloaded time.Time    // when that download began
	served     []*verifiedACRL
	acs        [][]byte
}

func (r *Repository) runPoller(ctx context.Context, replica *replica) {
	p, reported := &poller{Repository: r, replica: replica}, false
	for tick, began := time.Tick(pollInterval), r.config.Now(); ; {
		pollErr := p.poll(ctx)
		switch url := replica.url; {
		case ctx.Err() != nil:
			return
		case pollErr == nil:
			if began = r.config.Now(); reported {
				reported = false
				r.config.Log.Info("a directory is of use again", "directory", url)
			}
		case !reported && r.since(began) > maxAge: // a replica is often behind for a moment
			reported = true
			r.config.Log.Warn("a directory is of no use", "directory", url, "reason", pollErr)
		}
		select {
		case <-ctx.Done():
		case <-tick:
		}
	}
}

// poll reads the replica once, records the result and returns why it is not usable, or nil.
func (p *poller) poll(ctx context.Context) error {
	began := p.config.Now()
	stamps, err := p.readStamps(ctx)
	var holders []ldapclient.Entry
	download := err == nil && (p.replica.reread.Swap(false) || p.mayHaveChanged(stamps))
	if download {
		holders, err = p.download(ctx, stamps)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	if download && err == nil {
		p.merge(holders)
	}
	if err == nil {
		err = p.checkUpToDate()
	}
	if p.replica.err = err; err == nil {
		p.replica.asOf, p.replica.stamps, p.replica.served, p.replica.acs = began, stamps, p.served, p.acs
	}
	p.updateState()
	return err
}

func (p *poller) readStamps(ctx context.Context) (s changeStamps, _ error) {
	base := p.config.Base.String()
	suffix, err := p.replica.polls.search(ctx, ldapclient.Search{Base: base, Filter: anyEntry, Attributes: []string{contextCSN}}, entryLimit)
	if err != nil {
		return s, err
	}
	if len(suffix) == 0 {
		return s, fmt.Errorf("it shows no entry %s: publish to it, and let this node read it", base)
	}
	// Each writer has a value, which begins with a time.
	csns := slices.SortedFunc(slices.Values(suffix[0].Values(contextCSN)), bytes.Compare)
	slices.Reverse(csns)

	holders, err := p.searchHolders(ctx, entryLimit, entryCSN, modifyTimestamp)
	stamps := make([]string, len(holders))
	for i, holder := range holders {
		exact := holder.Values(entryCSN)
		stamps[i] = fmt.Sprintf("%s %s %s", holder.DN, exact, holder.Values(modifyTimestamp))
		s.coarse = s.coarse || len(exact) == 0
	}
	slices.Sort(stamps)
	s.csn, s.holders = string(bytes.Join(csns, []byte(" "))), strings.Join(stamps, "\n")
	return s, err
}

func (p *poller) searchHolders(ctx context.Context, limit searchLimit, attributes ...string) ([]ldapclient.Entry, error) {
	request := ldapclient.Search{Base: p.config.Base.String(), Subtree: true, Filter: acrlHolders, Attributes: attributes}
	return p.replica.polls.search(ctx, request, limit)
}

// mayHaveChanged reports whether the holders of ACRLs must be downloaded again.
func (p *poller) mayHaveChanged(s changeStamps) bool {
	// A second change within a second leaves a coarse stamp as it was.
	settled := !s.coarse || p.downloaded.Sub(p.stamped) > time.Second
	return s.holders != p.last.holders || p.since(p.downloaded) > redownloadAge || !settled && (s.csn == "" || s.csn != p.last.csn)
}

func (p *poller) download(ctx context.Context, s changeStamps) ([]ldapclient.Entry, error) {
	began := p.config.Now()
	p.downloads.Add(1)
	holders, err := p.searchHolders(ctx, downloadLimit, acrlAttribute, acAttribute, pkcAttribute)
	if err != nil {
		p.downloaded = time.Time{}
		return nil, err
	}
	if s.holders != p.last.holders {
		p.stamped = began
	}
	p.last, p.downloaded = s, began
	return holders, nil
}

func (p *poller) merge(holders []ldapclient.Entry) {
	var acrls, pkcs [][]byte
	p.acs = nil
	for _, holder := range holders {
		acrls = append(acrls, holder.Values(acrlAttribute)...)
		if name, err := dn.Parse(holder.DN); err == nil && name.Equal(p.ownName()) {
			p.acs, pkcs = holder.Values(acAttribute), holder.Values(pkcAttribute)
		}
	}
	p.served = p.history.merge(parsePKCs(pkcs), acrls)
}

// checkUpToDate refuses a replica that lacks the AA's newest ACRL.
func (p *poller) checkUpToDate() error {
	switch current := p.history.current(); {
	case current == nil:
		return errors.New("it has no ACRL that the AA in the bundle signed")
	case !slices.Contains(p.served, current):
		return fmt.Errorf("it is behind, or another appliance's: it lacks %s, which this node has seen", current)
	}
	return nil
}

// ownName returns the name of the appliance's AA. The caller must hold r.mu.
func (r *Repository) ownName() dn.DN {
	name, _ := dn.FromDER(r.history.trust.Own[0].RawSubject) // the CA made it of a DN
	return name
}
