package attrcert

import (
	"bytes"
	"slices"
)

// SameSeries reports whether l and other claim to be editions of one list: from
// one key of one issuer, for the same distribution point and reasons. Only then
// can their numbers be compared.
func (l *RevocationList) SameSeries(other *RevocationList) bool {
	return l.Issuer.Equal(other.Issuer) && bytes.Equal(l.AuthorityKeyID, other.AuthorityKeyID) &&
		slices.Equal(l.Scope.OnlyReasons, other.Scope.OnlyReasons) &&
		slices.EqualFunc(l.DistributionPoint, other.DistributionPoint, GeneralName.Equal)
}
