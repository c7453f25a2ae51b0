package cli

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/pdp/policy"
)

var errNoTargetOrAction = errors.New("give --target and --action")

// addTargetAndAction adds --action and --target, which SAML and AuthZEN call --resource.
func addTargetAndAction(flags *pflag.FlagSet, target, action *string) {
	flags.StringVar(target, "target", "", "the `resource`: TYPE/ID, a DN or a URL")
	flags.StringVar(target, "resource", "", "the `resource`, the same as --target")
	flags.StringVar(action, "action", "", "the `name` of an action")
}

func addVariableFlags(flags *pflag.FlagSet, arguments, environment map[string]string) {
	flags.Var(namedValues(arguments), "arg", "an argument of the action (may be repeated)")
	flags.Var(namedValues(environment), "env", "a value of the environment (may be repeated)")
}

// namedValues is a flag that collects NAME=VALUE. Unlike pflag's own, it leaves
// commas and quotes in a value alone.
type namedValues map[string]string

func (v namedValues) Set(text string) error {
	name, value, ok := strings.Cut(text, "=")
	if !ok || name == "" {
		return errors.New("write NAME=VALUE")
	}
	if _, twice := v[name]; twice {
		return fmt.Errorf("%q already has a value", name)
	}
	v[name] = value
	return nil
}

func (namedValues) String() string { return "" }
func (namedValues) Type() string   { return "NAME=VALUE" }

// printDecision prints an answer, and returns the exit code of its effect.
func printDecision(cmd *cobra.Command, answer fmt.Stringer, asJSON bool, effect policy.Effect) error {
	if err := printDescription(cmd, answer, asJSON); err != nil {
		return err
	}
	switch effect {
	case policy.Permit:
		return nil
	case policy.Deny:
		return exitNegative
	}
	return exitFailure
}
