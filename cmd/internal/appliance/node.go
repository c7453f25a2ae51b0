package appliance

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/remote"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/saml/nodes"
	"github.com/pmibox/pmibox/web"
	"github.com/pmibox/pmibox/web/api"
)

// NodeConfig is the flags of "pmibox node serve".
type NodeConfig struct {
	Bundle NodeFolder
	State  NodeFolder // default: Bundle, if that can be written to
	// Directories without RootCAs get the system's and the bundle's CA.
	Directories []ldapclient.Server
	MaxStale    time.Duration
	MaxSubjects int

	HTTP, HTTPS             string // host:port, or Off
	PublicURL, PublicTLSURL string // default: the one that the node is enrolled with

	Now func() time.Time
	Log *slog.Logger
}

// A Node is a started decision node.
type Node struct {
	Name string
	// URLs are where a client on this machine reaches each listener.
	URLs Addresses

	config     NodeConfig
	state      NodeFolder
	secrets    NodeSecrets
	bundle     atomic.Pointer[nodes.Bundle]
	repository *remote.Repository
	listeners  listeners
	web        *web.Server
}

// StartNode reads the bundle and binds the ports, whether or not a directory
// answers. The caller must call [Node.Run] at once.
func StartNode(config NodeConfig) (_ *Node, err error) {
	n := &Node{config: config, state: cmp.Or(config.State, config.Bundle)}
	secrets, bundle, err := config.Bundle.Read()
	if err != nil {
		return nil, err
	}
	n.Name, n.secrets = bundle.Node.Name, secrets
	n.bundle.Store(bundle)
	site, err := config.site(bundle.Node.PublicURL)
	if err != nil {
		return nil, err
	}
	if err := n.openRepository(bundle); err != nil {
		return nil, err
	}
	if n.listeners, err = listen(site.Listen); err == nil {
		n.URLs = n.listeners.urls()
		err = n.wire(bundle, site)
	}
	if err != nil {
		n.listeners.close()
		return nil, err
	}
	_ = Files(n.state).writeEndpoints(n.URLs) // the repository has said if the folder is read-only
	return n, nil
}

// site returns the node's addresses, checked, as an appliance's.
func (c NodeConfig) site(enrolledURL string) (*Config, error) {
	if c.HTTP == Off && c.HTTPS == Off {
		return nil, errors.New("every listener is off: give an address to --http or --https")
	}
	site := &Config{Listen: Addresses{Off, Off, c.HTTP, c.HTTPS}, PublicURL: c.PublicURL, PublicTLSURL: c.PublicTLSURL}
	if strings.HasPrefix(enrolledURL, "https:") {
		site.PublicTLSURL = cmp.Or(site.PublicTLSURL, enrolledURL)
	} else {
		site.PublicURL = cmp.Or(site.PublicURL, enrolledURL)
	}
	return site, site.check()
}

func (n *Node) openRepository(bundle *nodes.Bundle) error {
	if n.config.State != "" {
		if err := n.state.checkWritable(); err != nil {
			return fmt.Errorf("%w: give --state a folder that this user can write to", err)
		}
	}
	_ = Files(n.state).remove(EndpointsFile) // one from before must not answer for this start
	kept, err := Files(n.state).Read(seenFile)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		n.repository, err = remote.New(remote.Config{
			Directories: withRoots(n.config.Directories, bundle.CA[0]),
			Base:        bundle.Appliance.BaseDN,
			Trust:       trustIn(bundle),
			MaxStale:    n.config.MaxStale,
			MaxSubjects: n.config.MaxSubjects,
			Kept:        kept,
			Keep:        func(seen []byte) error { return n.state.write(nodeFile{seenFile, seen, 0o644}) },
			Now:         n.config.Now,
			Log:         n.config.Log,
		})
	}
	if err != nil {
		return fmt.Errorf("%s cannot be read: %w: run `pmibox node refresh`, and then remove it", Files(n.state).Path(seenFile), err)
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

// wire builds the server, once the ports are known.
func (n *Node) wire(bundle *nodes.Bundle, site *Config) error {
	zone, err := time.LoadLocation(bundle.Appliance.Zone)
	if err != nil {
		return fmt.Errorf("the policy's time zone, %q, is not known here: %w", bundle.Appliance.Zone, err)
	}
	// The monotonic clock stands still while a laptop sleeps, and certificates go by dates.
	now := func() time.Time { return n.config.Now().Round(0) }
	public, publicTLS := site.publicURLs(n.listeners.addresses())
	names := append(targetNames(bundle.Appliance.EntityID, bundle.Appliance.URLs...), targetNames(bundle.Node.EntityID, public, publicTLS)...)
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
		TLS:        listenerTLS(func() *tls.Certificate { return new(n.tlsPair().TLS()) }),
		Log:        n.config.Log,
		Metrics:    []prometheus.Collector{ThisBuild().Metric(), web.TLSMetric(func() time.Time { return n.tlsPair().Certificate.NotAfter })},
	})
	return nil
}

func (n *Node) tlsPair() ca.KeyPair {
	return ca.KeyPair{Certificate: n.bundle.Load().Node.TLS[0], Key: n.secrets.tls}
}

// otherURLs returns the one that node is enrolled with, and its listeners' under each of its names.
func (n *Node) otherURLs(node *nodes.Node) []string {
	urls := []string{node.PublicURL, n.URLs.HTTPS, n.URLs.HTTP}
	addresses := n.listeners.addresses()
	for i, address := range addresses.fields() {
		if _, port, err := net.SplitHostPort(*address); err == nil {
			for _, host := range slices.Concat([]string{"localhost", node.Name}, node.TLSNames) {
				urls = append(urls, schemes[i]+"://"+net.JoinHostPort(host, port))
			}
		}
	}
	return urls
}

// Run serves until ctx ends or a listener fails. Then it lets the requests
// under way finish.
func (n *Node) Run(ctx context.Context) error {
	following, stopFollowing := context.WithCancel(context.WithoutCancel(ctx))
	group, ctx := errgroup.WithContext(ctx)
	n.listeners.serve(group, nil, n.web)
	group.Go(func() error {
		n.repository.Run(following)
		return nil
	})
	group.Go(func() error {
		defer stopFollowing()
		n.watchBundle(ctx)
		_ = Files(n.state).remove(EndpointsFile) // the folder may be read-only
		draining, cancel := context.WithTimeout(following, drainTime)
		defer cancel()
		if n.web.Shutdown(draining) != nil {
			n.config.Log.Warn("stopped without waiting for every request", "waited", drainTime)
		}
		return nil
	})
	return group.Wait()
}
