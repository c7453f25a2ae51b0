package pdp

import (
	"slices"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A validator validates the ACs of one subject.
type validator struct {
	view
	appliedPolicy *Policy // the policy in force, or one that is proposed
	pushed        []*attrcert.Certificate

	holders  map[string]*holder // by the key of the DN
	verified map[acUse]error
	budget   int // what is left of maxLinks

	// These fields record what the result depends on.
	validity validity
	entries  []entryDigest
	failure  error // set if the repository could not be read
}

// validate verifies the subject's ACs and judges them by a policy.
func (v view) validate(applied *Policy, subject dn.DN, pushed [][]byte) (*subjectRoles, error) {
	acs, err := parsePushed(pushed)
	if err != nil {
		return nil, err
	}
	v.pdp.validations.Add(1)
	check := &validator{
		view: v, appliedPolicy: applied, pushed: acs, validity: validityFrom(v.now),
		holders: make(map[string]*holder), verified: make(map[acUse]error),
	}
	holder := check.holder(subject)
	findings := check.findings(holder)
	if check.failure != nil {
		return nil, check.failure
	}

	held := &subjectRoles{validity: check.validity, entries: check.entries, known: holder.known, findings: findings}
	held.version.Store(v.version)
	for _, finding := range findings {
		held.assigned = union(held.assigned, finding.Roles)
	}
	held.roles = applied.Hold(held.assigned...)
	held.rejections = applied.rejections(held.assigned, findings)
	return held, nil
}

func (v *validator) findings(subject *holder) []Finding {
	findings := []Finding{}
	for range subject.malformed {
		findings = append(findings, Finding{Claimed: []policy.Role{}, Roles: []policy.Role{}, Reason: "its encoding cannot be read"})
	}
	for _, ac := range subject.acs {
		findings = append(findings, v.evaluate(ac, subject))
	}
	for _, ac := range v.pushed {
		if !v.isHeld(ac) {
			foreign := v.newFinding(ac)
			foreign.Reason = "it belongs to " + ac.Holder.String() + ", who is neither the subject nor their delegator"
			findings = append(findings, foreign)
		}
	}
	return findings
}

// isHeld reports whether ac belongs to the subject or to a delegator.
func (v *validator) isHeld(ac *attrcert.Certificate) bool {
	for _, h := range v.holders {
		if h.holds(ac) {
			return true
		}
	}
	return false
}

func (v *validator) newFinding(ac *attrcert.Certificate) Finding {
	return Finding{
		Serial: ac.SerialNumber.Text(16), Issuer: ac.Issuer.String(), Pushed: slices.Contains(v.pushed, ac),
		Claimed: v.appliedPolicy.claimed(ac), Roles: []policy.Role{},
	}
}

// evaluate finds which roles ac gives the subject, over every chain that leads to it.
func (v *validator) evaluate(ac *attrcert.Certificate, subject *holder) Finding {
	finding := v.newFinding(ac)
	v.budget = maxLinks
	chains, err := v.chains([]link{{ac, subject}})
	switch {
	case err != nil:
		finding.Reason = err.Error()
		return finding
	case len(finding.Claimed) == 0:
		finding.Reason = "it holds no role of a type that the policy declares"
		return finding
	}
	most := -1
	for _, c := range chains {
		validation := v.appliedPolicy.Validate(c.soa.String(), c.credentials, v.requestTime())
		v.validity.endBefore(validation.Until)
		finding.Roles = union(finding.Roles, validation.Roles)
		// The chain that gives the most roles supplies the reason.
		if gives := len(v.appliedPolicy.Hold(validation.Roles...).Roles()); gives > most {
			most, finding.Reason, finding.Lines, finding.DelegatedFrom = gives, validation.Reason, validation.Lines, c.above
			finding.Source = validation.Source
		}
	}
	if len(finding.lost()) == 0 {
		finding.Reason = "" // several chains may each give a part
	}
	return finding
}

func union(set, more []policy.Role) []policy.Role {
	for _, role := range more {
		if !slices.Contains(set, role) {
			set = append(set, role)
		}
	}
	return set
}
