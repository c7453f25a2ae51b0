package web

import (
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/ldapserver"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
	"github.com/pmibox/pmibox/saml/idp"
)

// metrics is open to all, so nothing in it names a person or a resource, and
// no label's value is a client's choice.
func metrics(decider *pdp.PDP, further []prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(decisionMetrics(decider)...)
	registry.MustRegister(further...)
	// A store that fails is when the other figures are wanted most.
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

func decisionMetrics(decider *pdp.PDP) []prometheus.Collector {
	return []prometheus.Collector{
		counter("pmibox_decisions_total", "Decisions made, over every front.", func(sample sampler) error {
			for _, effect := range []policy.Effect{policy.Permit, policy.Deny, policy.Indeterminate} {
				sample(float64(decider.Count(effect)), effect.String())
			}
			return nil
		}, "decision"),
		counter("pmibox_validations_total", "Times that a subject's attribute certificates were verified rather than recalled.",
			single(decider.Validations)),
		gauge("pmibox_policy_in_force", "1 if a policy and a fresh ACRL verify, and 0 if nothing can be permitted.", single(func() int {
			if _, err := decider.Policy(); err != nil {
				return 0
			}
			return 1
		})),
	}
}

func (s *Server) httpMetrics() []prometheus.Collector {
	return []prometheus.Collector{
		counter("pmibox_http_requests_total", "HTTP requests answered.", s.traffic.report, "route", "status"),
		gauge("pmibox_http_connections", "Open HTTP and HTTPS connections.", single(s.connections.open)),
	}
}

func samlMetrics(counts func() []idp.Count) []prometheus.Collector {
	return []prometheus.Collector{
		counter("pmibox_saml_exchanges_total", "SAML exchanges. A Deny is served, not refused.", func(sample sampler) error {
			for _, count := range counts() {
				sample(float64(count.Served), count.Path, "served")
				sample(float64(count.Refused), count.Path, "refused")
			}
			return nil
		}, "route", "outcome"),
	}
}

// LDAPMetrics returns the metrics of an LDAP server.
func LDAPMetrics(server *ldapserver.Server) []prometheus.Collector {
	return []prometheus.Collector{
		counter("pmibox_ldap_operations_total", "LDAP operations answered, by the result code of RFC 4511.", func(sample sampler) error {
			for outcome, n := range server.Outcomes() {
				sample(float64(n), outcome.Operation, strconv.Itoa(int(outcome.Code)))
			}
			return nil
		}, "operation", "result"),
		gauge("pmibox_ldap_connections", "Open LDAP and LDAPS connections.", single(server.OpenConnections)),
		counter("pmibox_ldap_accepted_connections_total", "LDAP and LDAPS connections, open or closed.", single(server.Connections)),
	}
}

// StoreMetrics returns the metrics of the store in a file, and of its authority.
func StoreMetrics(path string, aa *authority.Authority) []prometheus.Collector {
	return []prometheus.Collector{
		counter("pmibox_changes_total", "Events in the audit trail, such as ac.issue and ac.revoke.", func(sample sampler) error {
			changes, err := aa.Changes()
			for action, n := range changes {
				sample(float64(n), action)
			}
			return err
		}, "action"),
		gauge("pmibox_acrl_next_update_timestamp_seconds", "When the ACRL goes stale, unless it is renewed.", func(sample sampler) error {
			next, err := aa.NextUpdate()
			if err == nil {
				sample(float64(next.Unix()))
			}
			return err
		}),
		gauge("pmibox_store_size_bytes", "The size of the store's file.", func(sample sampler) error {
			info, err := os.Stat(path)
			if err == nil {
				sample(float64(info.Size()))
			}
			return err
		}),
	}
}

// TLSMetric returns the end of the listeners' certificate as a metric.
func TLSMetric(notAfter func() time.Time) prometheus.Collector {
	return gauge("pmibox_tls_not_after_timestamp_seconds", "When the listeners' certificate expires, unless it is renewed.",
		single(func() int64 { return notAfter().Unix() }))
}

// BuildMetric returns a metric whose labels say which program is running.
func BuildMetric(version string, storeFormat int) prometheus.Collector {
	return gauge("pmibox_build_info", "Always 1.", func(sample sampler) error {
		sample(1, version, strconv.Itoa(storeFormat))
		return nil
	}, "version", "store_format")
}
