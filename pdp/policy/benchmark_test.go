package policy_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/pdp/policy"
)

// large returns a policy of n rules, each for a role of its own, and either
// for a domain of its own or all for one.
func large(n int, oneDomain bool) []byte {
	var hierarchy, targets, rules strings.Builder
	for i := range n {
		id := fmt.Sprint(i)
		fmt.Fprintf(&hierarchy, `<SupRole Value="%d"><SubRole Value="staff"/></SupRole>`, i)
		targets.WriteString(domain(id, `<Include LDAPDN="cn=`+id+`,ou=resources,o=x"/>`))
		if oneDomain {
			id = fmt.Sprint(n - 1)
		}
		rules.WriteString(rule(fmt.Sprint("staff ", i), on(id, "R"), tag("IF", aIs("LE", "Integer", "5"))))
	}
	return draft{
		roles:   `<RoleSpec Type="r" OID="1.1"><SupRole Value="staff"/>` + hierarchy.String() + `</RoleSpec>`,
		targets: targets.String(), rules: rules.String(),
	}.xml()
}

// BenchmarkDecide asks for the last rule, which has two roles and a condition.
func BenchmarkDecide(b *testing.B) {
	for _, oneDomain := range []bool{false, true} {
		for _, n := range []int{10, 10_000} {
			b.Run(fmt.Sprintf("oneDomain=%v/rules=%d", oneDomain, n), func(b *testing.B) {
				p := parse(b, large(n, oneDomain))
				request := policy.Request{
					Roles: p.Hold(roles(fmt.Sprint(n - 1))...), Target: target(b, fmt.Sprintf("cn=%d,ou=resources,o=x", n-1)),
					Action: "read", Arguments: map[string]string{"a": "3"}, Time: now,
				}
				b.ReportAllocs()
				for b.Loop() {
					if p.Decide(request).Effect != policy.Permit {
						b.Fatal("not granted")
					}
				}
			})
		}
	}
}

// BenchmarkParse shows the same MB/s at each size if loading is linear.
func BenchmarkParse(b *testing.B) {
	for _, n := range []int{100, 1000, 10_000} {
		b.Run(fmt.Sprintf("rules=%d", n), func(b *testing.B) {
			document := large(n, false)
			b.SetBytes(int64(len(document)))
			for b.Loop() {
				if warnings := parse(b, document).Warnings(); len(warnings) > 0 {
					b.Fatal(warnings)
				}
			}
		})
	}
}

func BenchmarkDiff(b *testing.B) {
	for _, n := range []int{100, 10_000} {
		b.Run(fmt.Sprintf("rules=%d", n), func(b *testing.B) {
			before, after := parse(b, large(n, false)), parse(b, large(n+1, false))
			for b.Loop() {
				if len(policy.Diff(before, after).Roles) == 0 {
					b.Fatal("no difference")
				}
			}
		})
	}
}

// BenchmarkDecideAmongMany keeps more role sets and located targets than fit
// in the processor's cache, as a busy PDP does.
func BenchmarkDecideAmongMany(b *testing.B) {
	const rules, subjects = 100, 100_000
	p := parse(b, large(rules, false))
	requests := make([]policy.Request, subjects)
	for i := range requests {
		requests[i] = policy.Request{
			Roles: p.Hold(roles(fmt.Sprint(i % rules))...), Target: p.Locate(target(b, fmt.Sprintf("cn=%d,ou=resources,o=x", i%rules))),
			Action: "read", Time: now,
		}
	}
	arguments := map[string]string{"a": "3"}
	for b.Loop() {
		request := requests[rand.IntN(subjects)]
		if request.Arguments = arguments; p.Decide(request).Effect != policy.Permit {
			b.Fatal("not granted")
		}
	}
}
