package inspect

import (
	"encoding/hex"
	"time"

	"github.com/pmibox/pmibox/authority/attrcert"
)

// An ACRL describes a revocation list.
type ACRL struct {
	Number     string    `json:"number,omitempty"` // decimal, and too large for a JSON number
	Issuer     string    `json:"issuer"`
	ThisUpdate time.Time `json:"thisUpdate"`
	NextUpdate time.Time `json:"nextUpdate,omitzero"`
	Entries    []Entry   `json:"entries"`

	AuthorityKeyID    string            `json:"authorityKeyID,omitempty"`
	DistributionPoint []Name            `json:"distributionPoint,omitempty"`
	OnlyContains      []string          `json:"onlyContains,omitempty"`
	OnlyReasons       []attrcert.Reason `json:"onlyReasons,omitzero"`
	Indirect          bool              `json:"indirect"`

	Extensions []Extension `json:"extensions"`
	Signed
}

// An Entry describes one revocation.
type Entry struct {
	Serial     string          `json:"serial"`
	Time       time.Time       `json:"time"`
	Reason     attrcert.Reason `json:"reason"`
	Issuer     []Name          `json:"issuer,omitempty"`     // in an indirect list
	Extensions []Extension     `json:"extensions,omitempty"` // other than the above
}

// RevocationList describes l.
func RevocationList(l *attrcert.RevocationList) ACRL {
	acrl := ACRL{
		Issuer:     l.Issuer.String(),
		ThisUpdate: l.ThisUpdate,
		NextUpdate: l.NextUpdate,
		Entries:    describeEach(l.Entries, entry),

		AuthorityKeyID:    hex.EncodeToString(l.AuthorityKeyID),
		DistributionPoint: describeEach(l.DistributionPoint, name),
		OnlyContains:      onlyContains(l.Scope),
		OnlyReasons:       l.Scope.OnlyReasons,
		Indirect:          l.Scope.Indirect,

		Extensions: describeEach(l.Extensions, extension),
		Signed:     signed(l.Raw, l.SignatureAlgorithm, l.Signature),
	}
	if l.Number != nil {
		acrl.Number = l.Number.String()
	}
	return acrl
}

func entry(r attrcert.Revocation) Entry {
	return Entry{r.Serial.Text(16), r.Time, r.Reason, describeEach(r.Issuer, name), describeEach(r.UnhandledExtensions, extension)}
}

func onlyContains(scope attrcert.Scope) []string {
	var kinds []string
	if scope.OnlyACs {
		kinds = append(kinds, "attribute certificates")
	}
	if scope.OnlyUserPKCs {
		kinds = append(kinds, "user certificates")
	}
	if scope.OnlyCAPKCs {
		kinds = append(kinds, "CA certificates")
	}
	return kinds
}
