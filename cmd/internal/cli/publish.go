package cli

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/directory/publisher"
)

// publishFlags are those of "serve" that name an outside directory.
type publishFlags struct {
	url, bindDN, ca string
	password        secretFlag
}

func (f *publishFlags) addTo(flags *pflag.FlagSet) {
	flags.StringVar(&f.url, "publish-to", "", "keep the directory at this ldaps:// or ldap:// `URL` up to date, without passwords or keys")
	flags.StringVar(&f.bindDN, "publish-bind-dn", "", "the `DN` to bind as there")
	f.password.addTo(flags, "publish-password", "the `password` of that DN")
	flags.StringVar(&f.ca, "publish-ca", "", "trust the CA in this `file` there (default: the system's); with ldap:// it turns on StartTLS")
}

// target returns nil if there is none.
func (f *publishFlags) target(cmd *cobra.Command) (_ *ldapclient.Server, err error) {
	target := &ldapclient.Server{URL: f.url, BindDN: f.bindDN, StartTLS: f.ca != ""}
	if target.Password, err = f.password.read(cmd); err != nil {
		return nil, err
	}
	if f.url == "" {
		if f.bindDN+f.ca+target.Password != "" {
			return nil, errors.New("--publish-to is missing: give it, or leave out the other --publish flags")
		}
		return nil, nil
	}
	if err := target.Check(); err != nil {
		return nil, fmt.Errorf("--publish-to: %w", err)
	}
	if f.bindDN == "" || target.Password == "" {
		return nil, errors.New("--publish-to needs --publish-bind-dn and --publish-password-file")
	}
	if _, err := dn.Parse(f.bindDN); err != nil {
		return nil, fmt.Errorf("--publish-bind-dn: %w", err)
	}
	target.RootCAs, err = readRoots(cmd, "publish-ca", f.ca, "the certificate of the target's CA")
	return target, err
}

const publishingPath = "/publishing"

func publishCommand() *cobra.Command {
	return group("publish", "Watch and repair the outside directory of serve --publish-to",
		publishingCommand("status", "Show how far the outside directory is behind; exit 1 unless it is level", http.MethodGet, publishingPath, 0),
		publishingCommand("compare", "Compare all of the outside directory, and repair what differs", http.MethodPost, publishingPath+"/compare", time.Minute),
	)
}

// publishingCommand returns one that makes a call, and prints the status once that has settled.
func publishingCommand(name, short, method, path string, wait time.Duration) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: noOperands}
	cmd.Flags().DurationVar(&wait, "wait", wait, "wait up to this `long` for all to be sent")
	return remoteCommand(cmd, func(r *remote, _ []string) error {
		status, err := call[publisher.Status](r, method, path, nil)
		for deadline := time.Now().Add(wait); err == nil && !status.Settled() && time.Now().Before(deadline); {
			time.Sleep(50 * time.Millisecond)
			status, err = call[publisher.Status](r, http.MethodGet, publishingPath, nil)
		}
		if err == nil {
			err = r.printFields(status, publishingFields(status))
		}
		if err == nil && status.State != publisher.Level {
			return exitNegative
		}
		return err
	})
}

func publishingFields(status publisher.Status) []field {
	fields := []field{
		{"target", status.Target}, {"state", string(status.State)}, {"error", status.Error},
		{"pending", strconv.Itoa(status.Pending)}, {"lag", status.Lag().String()},
	}
	if c := status.Comparison; c != nil {
		fields = append(fields, field{"compared", fmt.Sprintf("%s: %d entries, %d differing", stamp(c.Finished), c.Entries, c.Differing)}, field{"error", c.Error})
	}
	for _, refusal := range status.Refused {
		fields = append(fields, field{"refused", fmt.Sprintf("%s: %s", refusal.Name, refusal.Reason)})
	}
	return fields
}
