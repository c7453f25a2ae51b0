package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/cmd/internal/headroom"
	"github.com/pmibox/pmibox/cmd/internal/node"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/pdp"
)

// minStale leaves room for a few polls.
const minStale = time.Second

// nodeFlags are the flags of "node serve", as [serveFlags] are those of "serve".
type nodeFlags struct {
	config     node.Config
	urls       []string
	ca, bindDN string
	password   secretFlag
	log        logFlags
}

func nodeServeCommand() *cobra.Command {
	var f nodeFlags
	cmd := &cobra.Command{
		Use:   "serve --bundle DIR --directory URL...",
		Short: "Run a decision node",
		Long:  "Run a decision node.\nEvery flag is also a variable: --max-stale is " + variableFor("max-stale") + ".",
		RunE:  f.serve,
	}
	flags, config := cmd.Flags(), &f.config
	flags.SortFlags = false
	flags.StringVar((*string)(&config.Bundle), "bundle", "", "the `folder` that pmibox node enroll wrote")
	flags.StringSliceVar(&f.urls, "directory", nil, "the ldap:// or ldaps:// `URLs` of OpenLDAP servers or an appliance")
	flags.StringVar(&f.ca, "directory-ca", "", "trust the CA in this `file` there (default: the bundle's and the system's); with ldap:// it turns on StartTLS")
	flags.StringVar(&f.bindDN, "directory-bind-dn", "", "the `DN` to bind as there (default: anonymous)")
	f.password.addTo(flags, "directory-password", "the `password` of that DN")
	flags.DurationVar(&config.MaxStale, "max-stale", time.Minute, "how `long` to go on deciding without a directory")
	flags.IntVar(&config.MaxSubjects, "max-subjects", pdp.DefaultMaxSubjects, "the `number` of subjects to keep in memory, at about 3 KiB each")
	flags.StringVar((*string)(&config.State), "state", "", "the `folder` for the ACRLs that it has seen, and endpoints.json (default: the bundle's)")
	flags.StringVar(&config.HTTP, "http", "127.0.0.1:8081", "the `address` for HTTP; port 0 picks one, and off disables it")
	flags.StringVar(&config.HTTPS, "https", "127.0.0.1:8444", "the `address` for HTTPS")
	flags.StringVar(&config.PublicURL, "public-url", "", "the `URL` of the HTTP listener that its metadata gives (default: as enrolled, or http://localhost:PORT)")
	flags.StringVar(&config.PublicTLSURL, "public-tls-url", "", "the `URL` of the HTTPS listener, likewise")
	f.log.addTo(cmd)
	return cmd
}

// serve takes its operands as further directories, so that one --directory may have several URLs after it.
func (f *nodeFlags) serve(cmd *cobra.Command, args []string) error {
	if err := applyEnvironment(cmd.Flags()); err != nil {
		return err
	}
	if err := f.complete(cmd, append(f.urls, args...)); err != nil {
		return err
	}
	n, err := node.Start(f.config)
	if err != nil {
		return err
	}
	urls := strings.Join(strings.Fields(n.URLs.HTTP+" "+n.URLs.HTTPS), " and ")
	f.log.ready(cmd, fmt.Sprintf("pmibox node %s is listening on %s\n", n.Name, urls), "pmibox node is listening", "node", n.Name, "endpoints", n.URLs)
	headroom.Enable()
	return n.Run(cmd.Context())
}

// complete fills in the rest of the configuration.
func (f *nodeFlags) complete(cmd *cobra.Command, urls []string) error {
	switch {
	case f.config.Bundle == "":
		return errNoBundle
	case len(urls) == 0:
		return errors.New("--directory is missing: give the URL of an OpenLDAP server or an appliance, such as ldap://localhost:1389")
	case f.config.MaxStale < minStale:
		return fmt.Errorf("--max-stale %v is too short: give %v or more", f.config.MaxStale, minStale)
	case f.config.MaxSubjects < 1 || f.config.MaxSubjects > math.MaxInt32:
		return fmt.Errorf("--max-subjects %d is out of range: give a number such as %d", f.config.MaxSubjects, pdp.DefaultMaxSubjects)
	}
	server, err := f.access(cmd)
	if err != nil {
		return err
	}
	for i, url := range urls {
		server.URL = strings.TrimSpace(url)
		if err := server.Check(); err != nil {
			return fmt.Errorf("--directory number %d: %w", i+1, err)
		}
		if !slices.Contains(f.config.Directories, server) {
			f.config.Directories = append(f.config.Directories, server)
		}
	}
	f.config.Now = time.Now
	f.config.Log, err = f.log.logger(cmd)
	return err
}

// access returns how to connect to any of the directories.
func (f *nodeFlags) access(cmd *cobra.Command) (server ldapclient.Server, err error) {
	if _, err := dn.Parse(f.bindDN); err != nil {
		return server, fmt.Errorf("--directory-bind-dn: %w", err)
	}
	server.BindDN, server.StartTLS = f.bindDN, f.ca != ""
	if server.Password, err = f.password.read(cmd); err != nil {
		return server, err
	}
	if (server.BindDN == "") != (server.Password == "") {
		return server, errors.New("give --directory-bind-dn and --directory-password-file together, or neither to read anonymously")
	}
	server.RootCAs, err = readRoots(cmd, "directory-ca", f.ca, "that of the CA which signed the directories' certificates")
	return server, err
}
