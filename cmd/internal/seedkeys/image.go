package seedkeys

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority/ca"
)

// ReadImageTLS takes the TLS pair from the files of another server's image, unless
// the seed has its own. Projects keep such files long after they have expired, with
// clients that verify nothing. So a fault is only a warning, and the lab's own
// certificate serves.
func (k *Keys) ReadImageTLS(certificateFile, keyFile, caFile string, now time.Time) {
	if k.Pairs[TLS].Key != nil {
		k.warnf(keyFile, "it is skipped: %s wins", k.KeyFile(TLS))
		return
	}
	pair, err := readImagePair(certificateFile, keyFile, now)
	if err != nil {
		k.Warnings = append(k.Warnings, fmt.Sprintf("%v; the lab's own certificate serves instead", err))
		return
	}
	issuers, _ := readChain(caFile, now) // clients have their own copy, and only the lab's tools miss this one
	for range issuers {
		last := append([]*x509.Certificate{pair.Certificate}, pair.Chain...)[len(pair.Chain)]
		if i := slices.IndexFunc(issuers, func(c *x509.Certificate) bool { return !c.Equal(last) && last.CheckSignatureFrom(c) == nil }); i >= 0 {
			pair.Chain = append(pair.Chain, issuers[i])
		}
	}
	k.Pairs[TLS], k.imageKey = pair, keyFile
}

func readImagePair(certificateFile, keyFile string, now time.Time) (pair ca.KeyPair, err error) {
	for _, file := range []string{certificateFile, keyFile} {
		if _, err := os.Stat(file); err != nil {
			return pair, err
		}
	}
	if pair.Key, err = readKey(keyFile, TLS); err != nil {
		return pair, fmt.Errorf("%s: %w", keyFile, err)
	}
	chain, err := readChain(certificateFile, now)
	if err != nil {
		return pair, fmt.Errorf("%s: %w", certificateFile, err)
	}
	pair.Certificate, pair.Chain = chain[0], chain[1:]
	if err := cmp.Or(checkMatch(pair, TLS), checkUse(pair, TLS)); err != nil {
		return pair, fmt.Errorf("%s with %s: %w", keyFile, certificateFile, err)
	}
	return pair, nil
}
