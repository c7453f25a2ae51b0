package authority

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/internal/serial"
)

// listings is the table of every AC that is revoked or on hold. Each new ACRL
// reads all that have not expired, so it is ordered by expiry and is not JSON:
// a key is the AC's notAfter and its serial, and a value is the time of
// revocation and one byte of reason.
const listings = "acrl-listings"

// timeSize is the length of a time in listings and summaries, which is Unix time.
const timeSize = 8

func encodeTime(t time.Time) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(max(t.Unix(), 0)))
}

func decodeTime(b []byte) time.Time { return time.Unix(int64(binary.BigEndian.Uint64(b)), 0).UTC() }

func listingKey(ac *issued) ([]byte, error) {
	number, err := serial.Parse(ac.Serial)
	if err != nil {
		return nil, err
	}
	return append(encodeTime(ac.NotAfter), number.Bytes()...), nil
}

// list puts an AC on the ACRL, or changes its reason there.
func (tx *Tx) list(ac *issued, r *Revocation) error {
	key, err := listingKey(ac)
	if err != nil {
		return err
	}
	if err := tx.dir.Table(untouchedACs).Delete([]byte(serial.Key(ac.Serial))); err != nil {
		return err
	}
	tx.republish()
	return tx.dir.Table(listings).Put(key, append(encodeTime(r.Time), byte(r.Reason)))
}

// unlist takes an AC off the ACRL.
func (tx *Tx) unlist(ac *issued) error {
	key, err := listingKey(ac)
	if err != nil {
		return err
	}
	tx.republish()
	return tx.dir.Table(listings).Delete(key)
}

// listed returns the entries of an ACRL that is signed now. An entry stays for
// one ACRL's lifetime after its AC has expired, so that every verifier has had a
// list with it (RFC 5280 section 3.3), and that by the real clock as well as the
// lab's. If a clock is put back, the entry returns. No entry is dated after the
// list, since some verifiers take such a revocation for one that is yet to come.
func (tx *Tx) listed() ([]attrcert.Revocation, error) {
	entries, err := tx.listedFrom(earlier(tx.now, tx.a.config.RealNow()).Add(-acrlLifetime))
	for i := range entries {
		entries[i].Time = earlier(entries[i].Time, tx.now)
	}
	return entries, err
}

// listedFrom returns the listings of the ACs that last until horizon or longer.
func (tx *Tx) listedFrom(horizon time.Time) ([]attrcert.Revocation, error) {
	var entries []attrcert.Revocation
	for key, value := range tx.dir.Table(listings).ScanFrom(encodeTime(horizon)) {
		entry, err := decodeListing(key, value)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	return entries, nil
}

// listing returns the ACRL entry of one AC, or nil if it has none.
func (tx *Tx) listing(ac *issued) (*attrcert.Revocation, error) {
	key, err := listingKey(ac)
	value := tx.dir.Table(listings).Get(key)
	if value == nil {
		return nil, err
	}
	entry, err := decodeListing(key, value)
	return &entry, err
}

func decodeListing(key, value []byte) (attrcert.Revocation, error) {
	if len(key) <= timeSize || len(value) != timeSize+1 {
		return attrcert.Revocation{}, fmt.Errorf("the ACRL entry %x is damaged", key)
	}
	return attrcert.Revocation{
		Serial: new(big.Int).SetBytes(key[timeSize:]),
		Time:   decodeTime(value),
		Reason: attrcert.Reason(value[timeSize]),
	}, nil
}
