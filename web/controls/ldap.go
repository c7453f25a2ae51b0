package controls

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/directory/login"
)

// maxDelay is less than the time for which a connection may be idle.
const maxDelay = 10 * time.Minute

// An LDAPFault delays the next operations, or fails them, or both.
type LDAPFault struct {
	// Operation, one of [ldapserver.Operations], restricts the fault to that operation,
	// unless it is empty.
	Operation string `json:"operation,omitempty"`
	// Count is how many more operations meet the fault. The default is 1.
	Count *int     `json:"count,omitempty"`
	Delay Duration `json:"delay,omitzero"`
	// Result is the code to fail with: one of [Results], or its number.
	Result string `json:"result,omitempty"`
	// Drop closes the connection instead.
	Drop bool `json:"drop,omitempty"`
}

// results are the failures of RFC 4511 appendix A, but for those that need more than a code.
var results = map[string]directory.ResultCode{
	"operationsError": 1, "protocolError": 2, "timeLimitExceeded": 3, "sizeLimitExceeded": 4,
	"authMethodNotSupported": 7, "strongerAuthRequired": 8, "adminLimitExceeded": 11,
	"unavailableCriticalExtension": 12, "confidentialityRequired": 13,
	"noSuchAttribute": 16, "undefinedAttributeType": 17, "inappropriateMatching": 18, "constraintViolation": 19,
	"attributeOrValueExists": 20, "invalidAttributeSyntax": 21,
	"noSuchObject": 32, "aliasProblem": 33, "invalidDNSyntax": 34, "aliasDereferencingProblem": 36,
	"inappropriateAuthentication": 48, "invalidCredentials": 49, "insufficientAccessRights": 50,
	"busy": 51, "unavailable": 52, "unwillingToPerform": 53, "loopDetect": 54,
	"namingViolation": 64, "objectClassViolation": 65, "notAllowedOnNonLeaf": 66, "notAllowedOnRDN": 67,
	"entryAlreadyExists": 68, "objectClassModsProhibited": 69, "affectsMultipleDSAs": 71, "other": 80,
}

// Results names the codes that an operation can be failed with, in their order.
func Results() []string {
	return slices.SortedFunc(maps.Keys(results), func(a, b string) int { return cmp.Compare(results[a], results[b]) })
}

func (f LDAPFault) withCount(n int) LDAPFault {
	f.Count = &n
	return f
}

// String describes a fault that has a count.
func (f LDAPFault) String() string {
	return describeNext(*f.Count, f.Operation, "operation") + ": " + f.effect()
}

func (f LDAPFault) effect() string {
	var effects []string
	if f.Delay > 0 {
		effects = append(effects, "wait "+f.Delay.String())
	}
	if f.Result != "" {
		effects = append(effects, fmt.Sprintf("fail with %s (%d)", f.Result, results[f.Result]))
	}
	if f.Drop {
		effects = append(effects, "drop the connection")
	}
	return strings.Join(effects, ", then ")
}

// ArmLDAPFault arms f, behind the faults that are armed already.
func (c *Controls) ArmLDAPFault(caller *login.Principal, f LDAPFault) error {
	var count int
	err := c.update(caller, func(tx *controlTx) (err error) {
		if count, err = c.panel.ldap.check(f.Count); err != nil {
			return err
		}
		if err := f.check(); err != nil {
			return err
		}
		return tx.audit(audit.Event{Action: "lab.ldap", Detail: f.withCount(count).String()})
	})
	if err == nil {
		c.panel.ldap.add(f, count)
	}
	return err
}

func (f *LDAPFault) check() error {
	switch {
	case f.Delay < 0 || f.Delay > Duration(maxDelay):
		return access.RefuseField("delay", "the delay is %s, and must lie between 0s and the limit of %s", f.Delay, Duration(maxDelay))
	case f.Result != "" && f.Drop:
		return access.Refuse(access.Invalid, "a dropped connection gets no result: ask for one or the other")
	case f.effect() == "":
		return access.RefuseField("delay", "nothing would go wrong: give a delay, a result to fail with, or have the connection dropped")
	}
	for name, code := range results {
		if f.Result == strconv.Itoa(int(code)) {
			f.Result = name
		}
	}
	return cmp.Or(choose("operation", &f.Operation, ldapserver.Operations()), choose("result", &f.Result, Results()))
}

// LDAPFaults is for [ldapserver.Config]. It is nil if p is.
func (p *Panel) LDAPFaults() ldapserver.Faults {
	if p == nil {
		return nil
	}
	return ldapFaults{p}
}

type ldapFaults struct{ *Panel }

func (p ldapFaults) Armed() bool { return p.ldap.length.Load() > 0 }

func (p ldapFaults) Next(operation string) *ldapserver.Fault {
	taken, ok := p.ldap.take(func(f LDAPFault) bool { return cmp.Or(f.Operation, operation) == operation })
	if !ok {
		return nil
	}
	f := taken.fault
	p.log.Info("lab controls: disturbing an LDAP operation", "operation", operation, "effect", f.effect(), "left", taken.left)
	fault := &ldapserver.Fault{Delay: time.Duration(f.Delay), Cleared: taken.cleared, Drop: f.Drop}
	if f.Result != "" {
		fault.Refusal = &directory.Error{Code: results[f.Result], Message: "the lab controls failed this operation on purpose"}
	}
	return fault
}
