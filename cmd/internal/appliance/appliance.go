// Package appliance serves a data folder: it builds the LDAP and HTTP fronts on
// it, runs their listeners, and does the periodic upkeep. It changes no state of
// the process, so many appliances can run in one. Package lab is its public face.
package appliance

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/authority/attrcert"
	"github.com/pmibox/pmibox/authority/publish"
	"github.com/pmibox/pmibox/cmd/internal/datadir"
	"github.com/pmibox/pmibox/cmd/internal/endpoint"
	"github.com/pmibox/pmibox/cmd/internal/labfiles"
	"github.com/pmibox/pmibox/cmd/internal/spec"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/web"
)

// upkeepInterval is short, so that a laptop which has slept past the ACRL's
// nextUpdate decides again soon after it wakes.
const upkeepInterval = 5 * time.Second

// An Appliance is a running lab.
type Appliance struct {
	Info

	config      spec.Config
	dir         *datadir.Dir
	certificate *serverCertificate
	maintenance *maintenance

	listeners     endpoint.Listeners
	authenticator *login.Authenticator
	ldap          *ldapserver.Server
	web           *web.Server
	publisher     *publisher.Publisher // nil if there is nowhere to publish to

	stop    context.CancelFunc
	stopped chan struct{}
	err     error // set before stopped is closed
}

// Info describes an appliance as it was when it started.
type Info struct {
	// URLs are where a client on this machine reaches each listener.
	URLs endpoint.Addresses
	// PublicURL is the base of the addresses that it gives out, if it serves HTTP.
	// BrowserURL is where a browser reaches it, which is the same by default.
	PublicURL, BrowserURL string
	// Admin is the administrator's DN.
	Admin dn.DN
	// Files is DATA/lab.
	Files labfiles.Dir
	// Generated has the passwords that were generated and never shown before.
	Generated datadir.Passwords
	// Users are the users of the example lab, if it was loaded.
	Users []datadir.User
	// Applications link to the applications that the seed describes.
	Applications []page.Link
	// SearchCommand is an ldapsearch command that works, or "" without an LDAP listener.
	SearchCommand string
}

// Start opens the data folder, seeds it if it is new, and only then binds the
// ports. The appliance serves until [Appliance.Close]; ctx limits only the start.
func Start(ctx context.Context, config spec.Config) (*Appliance, error) {
	dir, err := datadir.Open(ctx, config)
	if err != nil {
		return nil, err
	}
	a := &Appliance{config: config, dir: dir, certificate: &serverCertificate{dir: dir, endpoints: config.Endpoints}, stopped: make(chan struct{})}
	a.maintenance = &maintenance{dir: dir, config: config, reload: a.reload}
	if err := a.listen(); err != nil {
		a.listeners.Close()
		return nil, errors.Join(err, dir.Close())
	}
	dir.LogIgnored() // only now, so that a start that fails says nothing but its error
	if a.maintenance.generatesKeys() {
		a.maintenance.keys.fill(1)
	}
	ctx, a.stop = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer close(a.stopped)
		a.err = a.serve(ctx)
	}()
	return a, nil
}

// listen binds the ports, builds the servers and fills in a.Info.
func (a *Appliance) listen() (err error) {
	config, dir := a.config, a.dir
	a.certificate.useSeeded()
	if err := a.certificate.renew(); err != nil {
		return err
	}
	if a.listeners, err = endpoint.Listen(config.Endpoints.Listen); err != nil {
		return err
	}
	a.Info = Info{URLs: a.listeners.URLs(), Admin: dir.Store.Admin(), Files: dir.Files, Users: dir.State.Users}
	a.PublicURL, _ = config.Endpoints.PublicURLs(a.listeners.Addresses())
	a.BrowserURL = cmp.Or(config.Endpoints.BrowserURL, a.PublicURL)
	a.SearchCommand = a.searchCommand()

	if config.PublishTo != nil {
		a.publisher = publisher.New(publisher.Config{
			Store: dir.Store, Target: *config.PublishTo, ListHolders: publish.ACRLHolders, Now: dir.Now, Log: config.Log,
		})
	}
	a.authenticator = login.New(login.Config{Store: dir.Store, Identify: dir.CA.Identify, Now: dir.Now, RealNow: config.RealNow, Log: config.Log})
	a.ldap = ldapserver.New(ldapserver.Config{
		Store: dir.Store, Authenticator: a.authenticator, TLS: a.TLSConfig(), RequireTLS: config.RequireTLS, Faults: dir.Panel.LDAPFaults(), Log: config.Log,
	})
	routes, err := a.routes()
	if err != nil {
		return err
	}
	a.web, a.Applications = web.New(routes), routes.Apps.Links

	if err := a.Files.WriteEndpoints(a.URLs); err != nil {
		return err
	}
	a.Generated, err = dir.TakeGeneratedPasswords()
	return err
}

// reload follows a reset or a restore. It ends every browser's login, closes the
// LDAP connections whose logins have ended, and empties every cache.
func (a *Appliance) reload() error {
	a.authenticator.EndSessions()
	a.authenticator.ClearThrottle()
	a.certificate.useSeeded()
	a.ldap.DisconnectEndedLogins()
	a.dir.TokenKeys.Reload()
	if err := a.dir.OpenRegistry(); err != nil {
		return err
	}
	routes, err := a.routes()
	if err != nil {
		return err
	}
	a.web.Reroute(routes)
	return nil
}

// Close stops listening, lets the requests under way finish, closes the store,
// and returns the result of [Appliance.Wait]. It may be called more than once.
func (a *Appliance) Close() error {
	a.stop()
	return a.Wait()
}

// Wait blocks until the appliance has stopped, because it was closed or a
// listener failed, and returns what went wrong.
func (a *Appliance) Wait() error {
	<-a.stopped
	return a.err
}

func (a *Appliance) serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	a.listeners.Serve(group, a.ldap, a.web)
	if a.publisher != nil {
		group.Go(func() error {
			a.publisher.Run(ctx)
			return nil
		})
	}
	group.Go(func() error {
		for tick := time.Tick(upkeepInterval); ; {
			select {
			case <-tick:
				a.upkeep()
			case <-ctx.Done():
				defer a.shutDown()
				return a.Files.Remove(labfiles.Endpoints)
			}
		}
	})
	err := group.Wait()
	a.maintenance.wait()
	return errors.Join(err, a.dir.Close())
}

func (a *Appliance) upkeep() {
	if err := a.dir.Authority.RenewACRL(); err != nil {
		a.config.Log.Error("cannot renew the ACRL", "error", err)
	}
	if err := a.certificate.renew(); err != nil {
		a.config.Log.Error("cannot renew the TLS certificate", "error", err)
	}
	a.maintenance.retry()
}

func (a *Appliance) shutDown() {
	ctx, cancel := context.WithTimeout(context.Background(), endpoint.ShutdownTimeout)
	defer cancel()
	var servers errgroup.Group
	servers.Go(func() error { return a.ldap.Shutdown(ctx) })
	servers.Go(func() error { return a.web.Shutdown(ctx) })
	if err := servers.Wait(); err != nil {
		a.config.Log.Warn("stopped without waiting for every request", "waited", endpoint.ShutdownTimeout)
	}
}

// NewPDP returns a PDP that reads the appliance's store. A targeted AC counts
// there if it has one of the names.
func (a *Appliance) NewPDP(names ...attrcert.GeneralName) *pdp.PDP {
	return pdp.New(pdp.Config{Repository: a.repository(), Names: names, Now: a.dir.Now, Zone: a.config.Zone})
}

func (a *Appliance) repository() *repository {
	return &repository{a.dir.Store, a.dir.Authority, a.dir.CA}
}
