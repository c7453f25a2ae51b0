package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/saml/gateway"
	"github.com/pmibox/pmibox/saml/pep"
)

// pepFlags are the flags of "pep".
type pepFlags struct {
	config     pep.Config
	protection pep.Protection
	trust      pepTrust
	log        logFlags

	listen, upstream string
	tlsCert, tlsKey  string
	rules            []string
	printMetadata    bool
}

func pepCommand() *cobra.Command {
	var f pepFlags
	cmd := &cobra.Command{
		Use:   "pep",
		Short: "Guard an application, as its reverse proxy or for nginx's auth_request",
		Long: "Guard an application, as its reverse proxy or, without --upstream, for nginx's auth_request.\n" +
			"Beside an appliance it registers itself through --data. Anywhere else, give --metadata, --cert and --key.",
		Args: noOperands,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.listen, "listen", "127.0.0.1:9000", "the `address` to listen on; port 0 picks one")
	flags.StringVar(&f.config.URL, "public-url", "", "the application's `URL` as browsers see it (default http://localhost:PORT)")
	flags.StringVar(&f.upstream, "upstream", "", "pass what is permitted on to this `URL`")
	flags.StringArrayVar(&f.rules, "rule", nil,
		"a `rule`, 'METHOD PATH [ACTION [RESOURCE]]', with * for any method; repeat it (default: the method is the action, the URL the resource)")
	flags.StringArrayVar(&f.protection.Obligations, "obligation", nil, "the `ID` of an obligation that the application meets; repeat it")
	flags.DurationVar(&f.protection.KeepPermits, "keep-permits", 0, "how `long` a Permit answers the same question again (default: never)")
	f.trust.addTo(flags)
	flags.StringArrayVar(&f.config.Endpoints, "endpoint", nil,
		"the base `URL` of an appliance or decision node to ask; repeat it to fail over (default: all in the metadata)")
	flags.DurationVar(&f.config.FailoverAfter, "failover-after", 0, "how `long` an endpoint has before the next is asked as well (default 500ms)")
	flags.BoolVar(&f.config.Spread, "spread", false, "share the queries among the endpoints, rather than prefer the first")
	flags.StringVar(&f.config.EntityID, "entity-id", "", "the `URI` that names the PEP (default PUBLIC-URL"+pep.MetadataPath+")")
	flags.StringVar(&f.config.Name, "name", "", "the application's `name` on the login page")
	flags.StringVar(&f.config.Subject, "subject", "", "make the user's `DN` by a rule such as uid={NameID},ou=people,o=example")
	flags.StringVar(&f.config.NameIDFormat, "name-id-format", "", "the `URI` of the NameID format to ask for")
	flags.StringVar(&f.config.Audience, "audience", "", "also take OpenID Connect access tokens that have this `audience`")
	flags.StringVar(&f.config.Introspection, "introspection", "", "the `URL` at which to check them (default: the appliance's, from its metadata)")
	flags.StringVar(&f.tlsCert, "tls-cert", "", "serve HTTPS with the certificate in this `file`")
	flags.StringVar(&f.tlsKey, "tls-key", "", "the `file` of its key")
	flags.BoolVar(&f.printMetadata, "print-metadata", false, "print the PEP's own metadata and exit")
	f.log.addTo(cmd)
	return cmd
}

func (f *pepFlags) run(cmd *cobra.Command) (err error) {
	if err := applyEnvironment(cmd.Flags(), "data", "log-level", "log-format"); err != nil {
		return err
	}
	if err := f.parseRules(); err != nil {
		return err
	}
	if err := f.trust.load(cmd, &f.config); err != nil {
		return err
	}
	if f.protection.Log, err = f.log.logger(cmd); err != nil {
		return err
	}
	if f.printMetadata {
		enforcer, err := f.enforcer(f.listen)
		if err == nil {
			_, err = cmd.OutOrStdout().Write(enforcer.Metadata())
		}
		return err
	}
	listener, err := f.bind()
	if err != nil {
		return err
	}
	defer listener.Close()
	enforcer, err := f.enforcer(listener.Addr().String())
	if err != nil {
		return err
	}
	defer enforcer.Close()
	handler, err := f.handler(enforcer)
	if err != nil {
		return err
	}
	if err := f.trust.register(enforcer); err != nil {
		return err
	}
	f.log.ready(cmd, fmt.Sprintf("The PEP is ready at %s and listens on %s\n", f.config.URL, listener.Addr()),
		"the PEP is ready", "url", f.config.URL, "address", listener.Addr().String())
	return serveUntil(cmd.Context(), listener, handler, f.protection.Log)
}

var ruleSyntax = regexp.MustCompile(`^\s*(\*|[A-Z-]+)\s+(/\S*)(?:\s+(\S+)(?:\s+(.*\S))?)?\s*$`)

func (f *pepFlags) parseRules() error {
	for _, text := range f.rules {
		parts := ruleSyntax.FindStringSubmatch(text)
		if parts == nil {
			return fmt.Errorf("--rule %q is no rule: write it like 'GET /flights query cn=flights,o=example'", text)
		}
		path, err := url.PathUnescape(parts[2])
		if err != nil {
			return fmt.Errorf("--rule %q: %w: write a percent sign as %%25", text, err)
		}
		f.protection.Rules = append(f.protection.Rules, pep.Rule{Method: strings.TrimPrefix(parts[1], "*"), Path: path, Action: parts[3], Resource: parts[4]})
	}
	return pep.CheckRules(f.protection.Rules)
}

func (f *pepFlags) bind() (net.Listener, error) {
	var config *tls.Config
	if f.tlsCert+f.tlsKey != "" {
		pair, err := tls.LoadX509KeyPair(f.tlsCert, f.tlsKey)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		config = &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.RequestClientCert}
	}
	listener, err := net.Listen("tcp", f.listen)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w: give a free address, such as 127.0.0.1:0", err)
	}
	if config != nil {
		listener = tls.NewListener(listener, config)
	}
	return listener, nil
}

// enforcer returns the PEP for the address that is listened on.
func (f *pepFlags) enforcer(address string) (*pep.PEP, error) {
	scheme := "http"
	if f.tlsCert != "" {
		scheme = "https"
	}
	port := address[strings.LastIndex(address, ":")+1:]
	f.config.URL = strings.TrimRight(cmp.Or(f.config.URL, scheme+"://localhost:"+port), "/")
	return pep.New(f.config)
}

func (f *pepFlags) handler(enforcer *pep.PEP) (http.Handler, error) {
	public, err := url.Parse(f.config.URL)
	if err != nil {
		return nil, err
	}
	if f.upstream == "" {
		return gateway.AuthRequestHandler(enforcer, f.protection, public), nil
	}
	upstream, err := url.Parse(f.upstream)
	if err != nil || upstream.Scheme != "http" && upstream.Scheme != "https" || upstream.Host == "" || strings.Trim(upstream.Path, "/")+upstream.RawQuery != "" {
		return nil, fmt.Errorf("--upstream %q is no URL without a path: give one such as http://127.0.0.1:3000", f.upstream)
	}
	return gateway.Proxy(enforcer, f.protection, public, upstream), nil
}

// serveUntil serves until ctx ends, and then lets the requests under way finish.
func serveUntil(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 8*time.Second)
	defer cancel()
	if err := server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}
