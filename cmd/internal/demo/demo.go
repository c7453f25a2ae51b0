// Package demo shows the example lab at work. It starts a throwaway appliance
// and an application behind a PEP, and acts as the lab's users against them
// over real connections.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/beevik/etree"

	"github.com/pmibox/pmibox/cmd/internal/appliance"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory/dn"
)

const anyPort = "127.0.0.1:0"

// Run prints the demonstration to out, with the SAML messages if showXML is set.
func Run(ctx context.Context, out io.Writer, showXML bool) (err error) {
	folder, err := os.MkdirTemp("", "pmibox-demo-")
	if err != nil {
		return fmt.Errorf("%w: set TMPDIR to a folder that this user can write to", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()

	config, err := spec.Resolve(spec.Spec{Data: folder, LDAP: endpoint.Off, LDAPS: endpoint.Off, HTTP: endpoint.Off, HTTPS: anyPort})
	if err != nil {
		return err
	}
	a, err := appliance.Start(ctx, config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, a.Close()) }()

	l, err := openLab(ctx, a)
	if err != nil {
		return err
	}
	defer l.close()
	fmt.Fprintf(out, "A throwaway appliance runs at %s, and an application behind a PEP at %s.\n", a.URLs.HTTPS, l.application)
	return l.show(ctx, out, showXML)
}

func (l *lab) show(ctx context.Context, out io.Writer, showXML bool) error {
	var rows []*row
	for _, user := range l.users {
		r, err := l.runUser(ctx, user)
		if err != nil {
			return fmt.Errorf("%s: %w", user.Name, err)
		}
		rows = append(rows, r)
	}
	l.printSteps(out, rows[0], showXML)

	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\nAll that %s tries, each through the six steps:\n\n", rows[0].user.Name)
	for _, v := range rows[0].attempts {
		fmt.Fprintf(table, "  %s\t%s\t%s\n", leaf(v.resource), v.action, v.result())
	}

	fmt.Fprint(table, "\nAnd every user:\n\n  User\tDomain\tRoles")
	for _, d := range l.permissions {
		topic, _, _ := strings.Cut(leaf(d.resource), "_")
		fmt.Fprintf(table, "\t%s %s", topic, d.action)
	}
	for _, r := range rows {
		fmt.Fprintf(table, "\n  %s\t%s\t%s", r.user.Name, r.user.DN.Parent().RDN(), r.roles)
		for _, v := range r.attempts {
			fmt.Fprintf(table, "\t%s", v.effect())
		}
	}
	fmt.Fprintln(table)
	return table.Flush()
}

// printSteps tells of one of r's attempts: the first that was let through, if any.
func (l *lab) printSteps(out io.Writer, r *row, showXML bool) {
	v := r.attempts[max(0, slices.IndexFunc(r.attempts, func(v attempt) bool { return v.permitted }))]
	attributes, decision := v.exchanges[0], v.exchanges[1]
	step := func(n int, title, detail string, messages ...[]byte) {
		fmt.Fprintf(out, "\n  Step %d  %s\n          %s\n", n, title, detail)
		for _, message := range messages {
			if showXML {
				fmt.Fprintf(out, "\n%s", indent(message))
			}
		}
	}
	name := r.user.Name
	fmt.Fprintf(out, "\n%s wants to %s %s:\n", name, v.action, leaf(v.resource))
	step(1, "Authentication: "+name+" and "+r.login.URL+" prove their PKCs to each other.",
		name+" gets a signed authentication assertion for "+r.user.DN.String()+".", r.login.Sent, r.login.Received)
	step(2, "Presentation: "+name+" calls the application, with that assertion.", "It reaches the PEP before the request reaches the resource.")
	step(3, "Attribute query: the PEP checks the assertion, and that the caller holds its key.", "It asks "+attributes.URL+" for the roles.", attributes.Sent)
	step(4, "Attribute assertion: the PDP validates the attribute certificates in the directory.", "Roles: "+strings.Join(v.roles, ", ")+".", attributes.Received)
	step(5, "Authorization query: the PEP asks "+decision.URL+".", "Both assertions are its evidence.", decision.Sent)
	step(6, "Decision: the PDP applies the policy, and the PEP enforces the signed answer.", v.effect()+".", decision.Received)
}

// leaf returns the value of a resource's own RDN.
func leaf(resource string) string { return dn.MustParse(resource).RDN()[0].Value }

// indent lays a message out for reading, which breaks its signatures.
func indent(message []byte) []byte {
	doc := etree.NewDocument()
	if doc.ReadFromBytes(message) != nil {
		return message
	}
	doc.Indent(2)
	text, _ := doc.WriteToBytes() // a buffer does not fail
	return text
}
