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

// timeSize is the length of a time in listings, which is Unix time.
const timeSize = 8

func encodeTime(t time.Time) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(max(t.Unix(), 0)))
}

func listingKey(ac *issued) ([]byte, error) {
	number, err := serial.Parse(ac.Serial)
	if err != nil {
		return nil, err
	}
	return append(encodeTime(ac.NotAfter), number.Bytes()...), nil
}

// list puts an AC on the ACRL, or changes its reason there.
func (tx *Tx) list(ac *issued, reason attrcert.Reason) error {
	key, err := listingKey(ac)
	if err != nil {
		return err
	}
	tx.republish()
	return tx.dir.Table(listings).Put(key, append(encodeTime(tx.now), byte(reason)))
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
	horizon := earlier(tx.now, tx.a.config.RealNow()).Add(-acrlLifetime)
	var entries []attrcert.Revocation
	for key, value := range tx.dir.Table(listings).ScanFrom(encodeTime(horizon)) {
		if len(key) <= timeSize || len(value) != timeSize+1 {
			return nil, fmt.Errorf("the ACRL entry %x is damaged", key)
		}
		entries = append(entries, attrcert.Revocation{
			Serial: new(big.Int).SetBytes(key[timeSize:]),
			Time:   earlier(time.Unix(int64(binary.BigEndian.Uint64(value)), 0).UTC(), tx.now),
			Reason: attrcert.Reason(value[timeSize]),
		})
	}
	return entries, nil
}
