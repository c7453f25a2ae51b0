// Package appliance wires the parts of pmibox into one running process.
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
	"os"
	"path/filepath"
	"runtime/debug"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/authority/ca"
	"github.com/pmibox/pmibox/cmd/internal/seed"
	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/directory/publisher"
	"github.com/pmibox/pmibox/directory/session"
	"github.com/pmibox/pmibox/saml/page"
	"github.com/pmibox/pmibox/saml/registry"
	"github.com/pmibox/pmibox/web"
	"github.com/pmibox/pmibox/web/controls"
)

const (
	// drainTime is less than the ten seconds that a container gets to stop.
	drainTime = 8 * time.Second
	// upkeepInterval is short, so that a laptop which has slept past the ACRL's
	// nextUpdate decides again soon after it wakes.
	upkeepInterval = 5 * time.Second
)

// Config is the flags of "pmibox serve".
type Config struct {
	Data   string
	Listen Addresses // host:port, or Off

	PublicURL, PublicTLSURL string // default: localhost, on the port listened on
	EntityID                string // default: the URL of the metadata
	TLSNames                []string

	BaseDN                      dn.DN
	AdminPassword, UserPassword string // default: generated at the first start
	Lab                         bool
	Seed                        string
	Dialect                     seed.Dialect // of the files in Seed

	SizeLimit       int
	RefuseAnonymous bool
	RequireTLS      bool
	LabControls     bool
	Zone            *time.Location

	PublishTo *ldapclient.Server // nil for none

	Now func() time.Time
	Log *slog.Logger
}

// An Appliance is a started pmibox.
type Appliance struct {
	// URLs are where a client on this machine reaches each listener.
	URLs Addresses
	// PublicURL is the base of the addresses that it gives out, if it serves HTTP.
	PublicURL string
	// Admin is the administrator's DN.
	Admin dn.DN
	// Files are those in DATA/lab.
	Files Files
	// Generated are the passwords that were made up and never shown before.
	Generated Passwords
	// LabUsers are the users of the example lab, if it was loaded.
	LabUsers []LabUser
	// Applications lead to those that the seeds describe.
	Applications []page.Link

	config    Config
	store     *directory.Store
	ca        *ca.CA
	authority *authority.Authority
	gate      *session.Gate
	registry  *registry.Registry
	keys      keys
	tls       atomic.Pointer[tls.Certificate]
	state     state
	restarted time.Time
	realNow   func() time.Time // config.Now, but that the panel may move that
	panel     *controls.Panel  // nil without the lab controls

	publisher *publisher.Publisher // nil without Config.PublishTo
	keeper    keeper
	listeners listeners
	ldap      *ldapserver.Server
	web       *web.Server
}

// Start opens the data folder, seeds it if it is new, and only then binds the
// ports. The caller must call [Appliance.Run] at once.
func Start(ctx context.Context, config Config) (_ *Appliance, err error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	a, err := open(config)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			a.listeners.close()
			err = errors.Join(err, a.store.Close())
		}
	}()

	// Scripts wait for this file, so one from before must not answer for this start.
	if err := a.Files.remove(EndpointsFile); err != nil {
		return nil, err
	}
	if err := a.provision(ctx); err != nil {
		return nil, err
	}
	a.ca.RealNow = a.realNow
	if err := cmp.Or(a.withdrawFlawed(), a.renewTLS(), a.writeFiles()); err != nil {
		return nil, err
	}
	a.publisher = a.newPublisher()
	if a.listeners, err = listen(config.Listen); err != nil {
		return nil, err
	}
	a.URLs = a.listeners.urls()
	if err := a.wire(); err != nil {
		return nil, err
	}
	if err := a.Files.writeEndpoints(a.URLs); err != nil {
		return nil, err
	}
	if err := a.announce(); err != nil {
		return nil, err
	}
	a.logIgnored()
	return a, nil
}

// open returns an appliance that has its clocks and its store, and no more.
func open(config Config) (a *Appliance, err error) {
	// The monotonic clock stands still while a laptop sleeps. Without it, what
	// is compared is dates, and a login or a cache cannot outlive its end.
	now := config.Now
	config.Now = func() time.Time { return now().Round(0) }

	a = &Appliance{config: config, Files: FilesIn(config.Data)}
	a.keeper.a = a
	a.installPanel()
	if a.store, err = openStore(a.config); err != nil {
		return nil, err
	}
	a.Admin = a.store.Admin()
	return a, nil
}

func storePath(data string) string { return filepath.Join(data, "pmibox.db") }

func openStore(config Config) (*directory.Store, error) {
	if err := os.MkdirAll(FilesIn(config.Data).Path(""), 0o755); err != nil {
		return nil, unwritable(err)
	}
	store, err := directory.Open(storePath(config.Data), directory.Config{
		Suffix: config.BaseDN, Now: config.Now, SizeLimit: config.SizeLimit, RefuseAnonymous: config.RefuseAnonymous,
	})
	if errors.Is(err, directory.ErrLocked) {
		return nil, fmt.Errorf("the data folder %s is in use by another pmibox: stop that one, or give --data another folder", config.Data)
	}
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, unwritable(err)
	}
	return store, err
}

// Run serves until ctx ends or a listener fails. Then it lets the requests
// under way finish, and closes the store.
func (a *Appliance) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	a.keeper.stockKeys(1)
	a.listeners.serve(group, a.ldap, a.web)
	if a.publisher != nil {
		group.Go(func() error {
			a.publisher.Run(ctx)
			return nil
		})
	}
	group.Go(func() error {
		debug.FreeOSMemory() // seeding needs far more than serving does
		a.upkeep(ctx)
		defer a.drain()
		return a.Files.remove(EndpointsFile)
	})
	return errors.Join(group.Wait(), a.store.Close())
}

func (a *Appliance) upkeep(ctx context.Context) {
	for tick := time.Tick(upkeepInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			if err := a.authority.RenewACRL(); err != nil {
				a.config.Log.Error("cannot renew the ACRL", "error", err)
			}
			if err := a.renewTLS(); err != nil {
				a.config.Log.Error("cannot renew the TLS certificate", "error", err)
			}
		}
	}
}

func (a *Appliance) drain() {
	ctx, cancel := context.WithTimeout(context.Background(), drainTime)
	defer cancel()
	var servers errgroup.Group
	servers.Go(func() error { return a.ldap.Shutdown(ctx) })
	servers.Go(func() error { return a.web.Shutdown(ctx) })
	if err := servers.Wait(); err != nil {
		a.config.Log.Warn("stopped without waiting for every request", "waited", drainTime)
	}
}

func (a *Appliance) identify(chain []*x509.Certificate) (user dn.DN, err error) {
	err = a.store.View(func(tx *directory.Tx) error {
		user, err = a.ca.Identify(tx, chain)
		return err
	})
	return user, err
}
