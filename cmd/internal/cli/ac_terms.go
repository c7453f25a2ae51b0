package cli

import (
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/authority"
)

// addDelegableTerms adds the flags for the terms that any AC can have.
func addDelegableTerms(cmd *cobra.Command, terms *authority.Terms) {
	flags := cmd.Flags()
	flags.StringSliceVar(&terms.Roles, "role", nil, "a `role` of the policy, or TYPE=VALUE (may be repeated)")
	flags.Var(dateFlag{&terms.NotBefore, authority.ParseStart}, "not-before", "the start of the period, such as 2030-01-01 or 2030-01-01T09:00:00Z")
	flags.Var(dateFlag{&terms.NotAfter, authority.ParseEnd}, "not-after", "the end of the period; a date includes that day, in UTC")
	flags.StringVar((*string)(&terms.RoleAttribute), "role-attribute", "", "write the roles as this `attribute`: permisRole or role")
	completeWith(cmd, "role-attribute", authority.PermisRole, authority.StandardRole)
	flags.StringVar(&terms.PKC, "pkc", "", "bind the AC to the holder's PKC with this `serial`, or to the latest with \"latest\"")
	flags.BoolVar(&terms.Delegable, "delegable", false, "let the holder pass the roles on")
	addReason(flags, &terms.Reason)
}

// addTerms adds the flags for the terms of an AC that is not delegated.
func addTerms(cmd *cobra.Command, terms *authority.Terms) {
	addDelegableTerms(cmd, terms)
	flags := cmd.Flags()
	flags.StringSliceVar(&terms.Groups, "group", nil, "a `group` (may be repeated)")
	flags.StringArrayVar(&terms.Targets, "target", nil, "the host name, URI or DN of a `server` that may accept the AC (may be repeated; default: any)")
	flags.BoolVar(&terms.NoRevAvail, "no-rev-avail", false, "issue an AC that needs no ACRL and lasts a day at most")
}

func addReason(flags *pflag.FlagSet, reason *string) {
	flags.StringVar(reason, "reason", "", "why, in `words` for the audit trail")
}

// A dateFlag reads a time as a batch file's is read.
type dateFlag struct {
	time  *time.Time
	parse func(string) (time.Time, error)
}

func (f dateFlag) Set(text string) (err error) {
	*f.time, err = f.parse(text)
	return err
}

func (dateFlag) String() string { return "" }
func (dateFlag) Type() string   { return "date" }
