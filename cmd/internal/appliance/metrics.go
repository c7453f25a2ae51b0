package appliance

import (
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/pmibox/pmibox/web"
)

// Metric returns the build as one.
func (b Build) Metric() prometheus.Collector { return web.BuildMetric(b.Version, b.StoreFormat) }

// metrics returns those of the parts that the web server does not know.
func (a *Appliance) metrics() []prometheus.Collector {
	return slices.Concat(web.LDAPMetrics(a.ldap), web.StoreMetrics(storePath(a.config.Data), a.authority), web.PublisherMetrics(a.publisher), []prometheus.Collector{
		web.TLSMetric(func() time.Time { return a.tls.Load().Leaf.NotAfter }),
		ThisBuild().Metric(),
	})
}
