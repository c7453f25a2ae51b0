package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/data/tlstrust"
)

// healthInterval is the pause between the probes of --wait.
const healthInterval = 25 * time.Millisecond

// healthFlags are the flags of "health".
type healthFlags struct {
	data, url, ca string
	wait          time.Duration
}

func healthCommand() *cobra.Command {
	var f healthFlags
	cmd := &cobra.Command{
		Use:   "health",
		Short: "Say whether an appliance or a node is ready",
		Long: "Say whether an appliance or a node is ready. It needs no credentials, and finds the ports itself.\n" +
			"The exit code is 0 if it is ready, 1 if it is not, and 2 if a flag is wrong.",
		Args: noOperands,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.data, "data", defaultData, "find the appliance through its data `folder`, or a node through its --state or --bundle")
	flags.StringVar(&f.url, "url", "", "ask the listener at this `URL` instead")
	flags.StringVar(&f.ca, "ca", "", "trust the CA in this `file` for an https or ldaps --url")
	flags.DurationVar(&f.wait, "wait", 0, "keep trying for this `long`, such as 30s")
	return cmd
}

func (f *healthFlags) run(cmd *cobra.Command) error {
	if err := applyEnvironment(cmd.Flags(), "data", "url", "ca"); err != nil {
		return err
	}
	check := func() error { return probeFolder(cmd, f.data) }
	if f.url != "" {
		roots, err := loadRoots(cmd, f.ca)
		if err := cmp.Or(checkListenerURL(f.url), err); err != nil {
			return err
		}
		check = func() error { return probe(cmd.Context(), f.url, &tls.Config{RootCAs: roots}) }
	}
	if err := retry(cmd.Context(), f.wait, check); err != nil {
		if fix := tlstrust.Advice(err, giveCA); fix != "" && f.url != "" {
			err = fmt.Errorf("%w: %s", err, fix)
		}
		fmt.Fprintln(cmd.OutOrStdout(), "not ready:", err)
		return exitNegative
	}
	fmt.Fprintln(cmd.OutOrStdout(), "ready")
	return nil
}

// probeFolder asks one listener, since they open and close together. LDAP
// comes last: a test may be counting its operations, or have the next one fail.
func probeFolder(cmd *cobra.Command, folder string) error {
	files := labfiles.Dir(folder) // a node's
	urls, err := files.Endpoints()
	if err != nil {
		files = labfiles.In(folder)
		urls, err = files.Endpoints()
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no %s in %s: the appliance or node is still starting, has stopped, or has another folder", labfiles.Endpoints, folder)
	}
	if err != nil {
		return err
	}
	url, trust := cmp.Or(urls.HTTP, urls.HTTPS, urls.LDAP, urls.LDAPS), &tls.Config{}
	if url == urls.HTTPS || url == urls.LDAPS {
		if trust.RootCAs, err = loadRoots(cmd, files.Path(labfiles.CA)); err != nil {
			return err
		}
	}
	return probe(cmd.Context(), url, trust)
}

// retry runs check at least once, and until it succeeds or wait has passed.
func retry(ctx context.Context, wait time.Duration, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(healthInterval):
		}
	}
}
