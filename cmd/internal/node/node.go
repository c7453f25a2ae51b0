// Package node runs a decision node, which answers SAML and AuthZEN queries from
// a copy of the directory, and manages the folder of its bundle and secrets.
package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/buildinfo"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/remote"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/web"
	"github.com/pmibox/pmibox/web/api"
)

// Config is the flags of "pmibox node serve".
type Config struct {
	Bundle Folder
	State  Folder // default: Bundle, if that can be written to
	// Directories without RootCAs get the system's and the bundle's CA.
	Directories []ldapclient.Server
	MaxStale    time.Duration
	MaxSubjects int

	HTTP, HTTPS             string // host:port, or endpoint.Off
	PublicURL, PublicTLSURL string // default: the one that the node is enrolled with

	Now func() time.Time
	Log *slog.Logger
}

// A Node is a started decision node.
type Node struct {
	Name string
	// URLs are where a client on this machine reaches each listener.
	URLs endpoint.Addresses

	config     Config
	state      Folder
	secrets    Secrets
	bundle     atomic.Pointer[nodes.Bundle]
	repository *remote.Repository
	listeners  endpoint.Listeners
	web        *web.Server
}

// Start reads the bundle and binds the ports, whether or not a directory
// answers. The caller must call [Node.Run] at once.
func Start(config Config) (_ *Node, err error) {
	n := &Node{config: config, state: cmp.Or(config.State, config.Bundle)}
	secrets, bundle, err := config.Bundle.Read()
	if err != nil {
		return nil, err
	}
	n.Name, n.secrets = bundle.Node.Name, secrets
	n.bundle.Store(bundle)
	endpoints, err := config.endpoints(bundle.Node.PublicURL)
	if err != nil {
		return nil, err
	}
	if err := n.openRepository(bundle); err != nil {
		return nil, err
	}
	if n.listeners, err = endpoint.Listen(endpoints.Listen); err == nil {
		n.URLs = n.listeners.URLs()
		err = n.buildServer(bundle, endpoints)
	}
	if err != nil {
		n.listeners.Close()
		return nil, err
	}
	_ = labfiles.Dir(n.state).WriteEndpoints(n.URLs) // the repository has said if the folder is read-only
	return n, nil
}

// endpoints returns the node's addresses and public URLs, validated.
func (c Config) endpoints(enrolledURL string) (endpoint.Config, error) {
	if c.HTTP == endpoint.Off && c.HTTPS == endpoint.Off {
		return endpoint.Config{}, errors.New("every listener is off: give an address to --http or --https")
	}
	endpoints := endpoint.Config{
		Listen:    endpoint.Addresses{LDAP: endpoint.Off, LDAPS: endpoint.Off, HTTP: c.HTTP, HTTPS: c.HTTPS},
		PublicURL: c.PublicURL, PublicTLSURL: c.PublicTLSURL,
	}
	if strings.HasPrefix(enrolledURL, "https:") {
		endpoints.PublicTLSURL = cmp.Or(endpoints.PublicTLSURL, enrolledURL)
	} else {
		endpoints.PublicURL = cmp.Or(endpoints.PublicURL, enrolledURL)
	}
	return endpoints.Normalize()
}

func (n *Node) openRepository(bundle *nodes.Bundle) error {
	if n.config.State != "" {
		if err := n.state.checkWritable(); err != nil {
			return fmt.Errorf("%w: give --state a folder that this user can write to", err)
		}
	}
	_ = labfiles.Dir(n.state).Remove(labfiles.Endpoints) // one from before must not answer for this start
	kept, err := labfiles.Dir(n.state).Read(seenFile)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		n.repository, err = remote.New(remote.Config{
			Directories:  withRoots(n.config.Directories, bundle.CA[0]),
			Base:         bundle.Appliance.BaseDN,
			Trust:        trustIn(bundle),
			MaxStale:     n.config.MaxStale,
			MaxSubjects:  n.config.MaxSubjects,
			SavedHistory: kept,
			SaveHistory:  func(seen []byte) error { return labfiles.Dir(n.state).Write(seenFile, seen, labfiles.Public) },
			Now:          n.config.Now,
			Log:          n.config.Log,
		})
	}
	if err != nil {
		return fmt.Errorf("%s cannot be read: %w: run `pmibox node refresh`, and then remove it", labfiles.Dir(n.state).Path(seenFile), err)
	}
	return nil
}

func withRoots(directories []ldapclient.Server, labCA *x509.Certificate) []ldapclient.Server {
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	roots.AddCert(labCA)
	directories = slices.Clone(directories)
	for i := range directories {
		directories[i].RootCAs = cmp.Or(directories[i].RootCAs, roots)
	}
	return directories
}

func trustIn(b *nodes.Bundle) remote.Trust {
	return remote.Trust{CA: b.CA[0], Own: b.AA, Others: b.Authorities, ACRLs: b.ACRLs}
}

// buildServer builds the server, once the ports are known.
func (n *Node) buildServer(bundle *nodes.Bundle, endpoints endpoint.Config) error {
	zone, err := time.LoadLocation(bundle.Appliance.Zone)
	if err != nil {
		return fmt.Errorf("the policy's time zone, %q, is not known here: %w", bundle.Appliance.Zone, err)
	}
	// The monotonic clock stands still while a laptop sleeps, and certificates go by dates.
	now := func() time.Time { return n.config.Now().Round(0) }
	public, publicTLS := endpoints.PublicURLs(n.listeners.Addresses())
	names := append(endpoint.TargetNames(bundle.Appliance.EntityID, bundle.Appliance.URLs...), endpoint.TargetNames(bundle.Node.EntityID, public, publicTLS)...)
	decider := pdp.New(pdp.Config{Repository: n.repository, Names: names, Now: now, Zone: zone, MaxSubjects: n.config.MaxSubjects})
	services, err := idp.NewNode(idp.Entity{
		EntityID:     bundle.Node.EntityID,
		PublicURL:    public,
		PublicTLSURL: publicTLS,
		OtherURLs:    n.otherURLs(bundle.Node),
		Certificate:  bundle.Node.SAML[0],
		Key:          n.secrets.saml,
		PDP:          decider,
		Now:          now,
		Restarted:    now(),
		Log:          n.config.Log,
	}, n.bundle.Load)
	if err != nil {
		return err
	}
	n.web = web.NewNode(web.NodeConfig{
		SAML:       services,
		AuthZEN:    api.NodeConfig{PDP: decider, PEPToken: n.secrets.pepToken, PublicURL: cmp.Or(publicTLS, public), Log: n.config.Log},
		Repository: n.repository,
		TLS:        endpoint.TLSConfig(func(*tls.ClientHelloInfo) *tls.Certificate { return new(n.tlsPair().TLS()) }),
		Log:        n.config.Log,
		Metrics:    []prometheus.Collector{buildinfo.Read().Metric(), web.TLSMetric(func() time.Time { return n.tlsPair().Certificate.NotAfter })},
	})
	return nil
}

func (n *Node) tlsPair() ca.KeyPair {
	return ca.KeyPair{Certificate: n.bundle.Load().Node.TLS[0], Key: n.secrets.tls}
}

// otherURLs returns the URL that node is enrolled with, and its listeners' URLs under each of its names.
func (n *Node) otherURLs(node *nodes.Node) []string {
	urls := []string{node.PublicURL, n.URLs.HTTPS, n.URLs.HTTP}
	for _, host := range slices.Concat([]string{"localhost", node.Name}, node.TLSNames) {
		at := n.listeners.URLsAt(host)
		urls = append(urls, at.HTTP, at.HTTPS)
	}
	return slices.DeleteFunc(urls, func(url string) bool { return url == "" })
}

// Run serves until ctx ends or a listener fails. Then it lets the requests
// under way finish.
func (n *Node) Run(ctx context.Context) error {
	polling, stopPolling := context.WithCancel(context.WithoutCancel(ctx))
	group, ctx := errgroup.WithContext(ctx)
	n.listeners.Serve(group, nil, n.web)
	group.Go(func() error {
		n.repository.Run(polling)
		return nil
	})
	group.Go(func() error {
		defer stopPolling()
		n.watchBundle(ctx)
		_ = labfiles.Dir(n.state).Remove(labfiles.Endpoints) // the folder may be read-only
		draining, cancel := context.WithTimeout(polling, endpoint.ShutdownTimeout)
		defer cancel()
		if n.web.Shutdown(draining) != nil {
			n.config.Log.Warn("stopped without waiting for every request", "waited", endpoint.ShutdownTimeout)
		}
		return nil
	})
	return group.Wait()
}
