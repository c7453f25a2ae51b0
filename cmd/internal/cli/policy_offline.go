package cli

import (
	"errors"
	"fmt"
	"strings"
	"time"
	_ "time/tzdata" // for --zone where the system has no zone files, as in the image

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/pdp/offline"
	"github.com/pmibox/pmibox/pdp/policy"
)

// policyFileFlags are the flags of every command that reads a policy file.
type policyFileFlags struct {
	zone   string
	asJSON bool
}

func (f *policyFileFlags) addTo(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
	return f.addZone(cmd)
}

func (f *policyFileFlags) addZone(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringVar(&f.zone, "zone", "UTC", "the time `zone` of the policy, such as Asia/Shanghai")
	return cmd
}

// orInForce completes cmd as one that takes a number of policy files and runs
// local. With one file fewer it calls run, which uses the policy in force instead.
func (f *policyFileFlags) orInForce(cmd *cobra.Command, files int, local func(args []string) error, run func(*remote, []string) error) *cobra.Command {
	online := remoteCommand(cmd, run).RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		f.asJSON = wantsJSON(cmd)
		switch len(args) {
		case files:
			return local(args)
		case files - 1:
			return online(cmd, args)
		}
		return fmt.Errorf("the number of policy files is wrong: %s", cmd.UseLine())
	}
	return f.addZone(cmd)
}

// parse reads a policy. The error for a faulty one is a [policy.Problems].
func (f *policyFileFlags) parse(document []byte) (offline.Evaluator, error) {
	zone, err := spec.LoadZone(f.zone)
	if err != nil {
		return offline.Evaluator{}, err
	}
	p, err := policy.Parse(document, policy.InZone(zone))
	return offline.Evaluator{Policy: p, Zone: zone, Now: time.Now}, err
}

// parseValid parses a policy for a command that needs a valid one. It prints
// any faults as "policy check" does, but on standard error.
func (f *policyFileFlags) parseValid(cmd *cobra.Command, path string, document []byte) (offline.Evaluator, error) {
	loaded, err := f.parse(document)
	if problems, ok := errors.AsType[policy.Problems](err); ok {
		fmt.Fprint(cmd.ErrOrStderr(), policyReport{File: path, Errors: problems})
		return loaded, exitFailure
	}
	return loaded, err
}

// load reads the valid policy in the file at path.
func (f *policyFileFlags) load(cmd *cobra.Command, path string) (offline.Evaluator, error) {
	document, err := readFile(cmd, path)
	if err != nil {
		return offline.Evaluator{}, err
	}
	return f.parseValid(cmd, path, document)
}

// inForce reads the policy that an appliance has in force.
func (f *policyFileFlags) inForce(r *remote) (offline.Evaluator, error) {
	document, err := r.client.Policy(r.cmd.Context())
	if err != nil {
		return offline.Evaluator{}, err
	}
	return f.parseValid(r.cmd, "the policy in force", document)
}

func policyCheckCommand() *cobra.Command {
	var f policyFileFlags
	var strict bool
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Report the errors in a policy file, and what is probably not meant",
		Long: "Report all the errors in a policy file, each with its line, column and likely fix.\n" +
			"The exit code is 0 if the policy can be used, 1 if it has errors, and 2 if the file cannot be read.",
		Args: operands(1, "one policy file, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error {
			document, err := readFile(cmd, args[0])
			if err != nil {
				return err
			}
			report := policyReport{File: args[0], Errors: policy.Problems{}, Warnings: policy.Problems{}}
			loaded, err := f.parse(document)
			if problems, ok := errors.AsType[policy.Problems](err); ok {
				report.Errors = problems
			} else if err != nil {
				return err
			} else {
				report.Valid, report.Warnings = true, loaded.Policy.Warnings()
			}
			return printVerdict(cmd, report, f.asJSON, report.Valid && (!strict || len(report.Warnings) == 0))
		},
	}
	cmd.Flags().BoolVar(&strict, "strict", false, "exit with 1 on warnings too")
	return f.addTo(cmd)
}

type policyReport struct {
	File     string          `json:"file"`
	Valid    bool            `json:"valid"`
	Errors   policy.Problems `json:"errors"`
	Warnings policy.Problems `json:"warnings"`
}

// String prints problems as compilers do, so that editors can jump to them.
func (r policyReport) String() string {
	var b strings.Builder
	severity, problems, verdict := "error", r.Errors, "not valid"
	if r.Valid {
		severity, problems, verdict = "warning", r.Warnings, "valid"
	}
	for _, p := range problems {
		fmt.Fprintf(&b, "%s:%d:%d: %s: %s\n", r.File, p.Line, p.Column, severity, p.Message)
	}
	if len(problems) > 0 {
		verdict += fmt.Sprintf(", with %d %s", len(problems), severity)
	}
	if len(problems) > 1 {
		verdict += "s"
	}
	return fmt.Sprintf("%s%s is %s\n", &b, r.File, verdict)
}
