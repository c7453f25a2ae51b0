package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/data/tlstrust"
	"github.com/pmibox/pmibox/web/api/client"
)

// A remote is the running appliance that a command manages, through its API.
type remote struct {
	cmd                  *cobra.Command
	data, url, token, ca string
	user                 string
	password             secretFlag
	asJSON               bool

	client *client.Client // set by connect
}

// remoteCommand completes cmd as one that calls run with the appliance that
// its flags name.
func remoteCommand(cmd *cobra.Command, run func(r *remote, args []string) error) *cobra.Command {
	return unconnectedCommand(cmd, func(r *remote, args []string) error {
		if err := r.connect(); err != nil {
			return err
		}
		return run(r, args)
	})
}

// unconnectedCommand is [remoteCommand] for a run that may do without an
// appliance, and calls [remote.connect] itself.
func unconnectedCommand(cmd *cobra.Command, run func(r *remote, args []string) error) *cobra.Command {
	r := &remote{cmd: cmd}
	flags := cmd.Flags()
	flags.StringVar(&r.data, "data", defaultData, "find the appliance and act as its administrator through its data `folder`")
	flags.StringVar(&r.url, "url", "", "the appliance's `URL`, instead of --data")
	flags.StringVar(&r.token, "token", "", "a bearer `token`, such as that in admin.token")
	flags.StringVar(&r.ca, "ca", "", "trust the CA in this `file` for an https --url")
	flags.StringVar(&r.user, "user", "", "act as the user of this `uid or DN`, with --password")
	r.password.addTo(flags, "password", "the `password` of --user")
	flags.BoolVar(&r.asJSON, "json", false, "print JSON")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		meansUser, meansToken := flags.Changed("user") || flags.Changed("password") || flags.Changed("password-file"), flags.Changed("token")
		if err := applyEnvironment(flags, "data", "url", "token", "ca", "user", "password", "password-file"); err != nil {
			return err
		}
		// A script's unset variable must not make it the administrator.
		if meansUser && r.user == "" || meansToken && r.token == "" {
			return errors.New("the login has no name: give --user with a password, a --token that is not empty, or neither to act as the administrator")
		}
		return r.advise(run(r, args))
	}
	return cmd
}

const giveCA = "give the appliance's ca.pem as --ca"

// connect fills in from the data folder what the flags leave out. The folder's
// token goes only to the folder's own appliance, never to a --url.
func (r *remote) connect() (err error) {
	if r.password.value, err = r.password.read(r.cmd); err != nil {
		return err
	}
	if r.url == "" {
		if err := r.discover(labfiles.In(r.data)); err != nil {
			return err
		}
	}
	config := client.Config{URL: r.url, Token: r.token, User: r.user, Password: r.password.value}
	if config.RootCAs, err = loadRoots(r.cmd, r.ca); err != nil {
		return err
	}
	switch r.client, err = client.New(config); {
	case err != nil:
		return fmt.Errorf("--url %w", err)
	case r.user != "" && r.password.value == "":
		return errors.New("--user needs --password or --password-file")
	case r.user == "" && r.token == "":
		return errors.New("--url needs --token, or --user and --password")
	}
	return nil
}

// advise adds the flag or operand to correct to an error of the client.
func (r *remote) advise(err error) error {
	switch fix := tlstrust.Advice(err, giveCA); {
	case fix != "":
		return fmt.Errorf("%w: %s", err, fix)
	case errors.Is(err, client.ErrNotAPI):
		return fmt.Errorf("%w: check --url", err)
	case errors.Is(err, client.ErrEmptyID):
		return fmt.Errorf("an operand is empty, or only dots: %s", r.cmd.UseLine())
	}
	return err
}

func (r *remote) discover(files labfiles.Dir) error {
	urls, err := files.Endpoints()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("no appliance is running on %s: start one with `pmibox serve`, or give --data or --url", r.data)
	case err != nil:
		return err
	case urls.HTTPS == "" && urls.HTTP == "":
		return errors.New("the appliance has no API: start it with --http or --https")
	}
	r.url, r.ca = cmp.Or(urls.HTTPS, urls.HTTP), cmp.Or(r.ca, files.Path(labfiles.CA))
	if r.token != "" || r.user != "" {
		return nil
	}
	token, err := files.Read(labfiles.AdminToken)
	r.token = string(token)
	return err
}
