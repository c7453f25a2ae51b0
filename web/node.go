package web

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/http"
	"slices"

	"github.com/gorilla/mux"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/pmibox/pmibox/pdp/remote"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/api"
)

// NodeConfig is [Config] for a decision node.
type NodeConfig struct {
	SAML       *idp.Node
	AuthZEN    api.NodeConfig
	Repository *remote.Repository
	TLS        *tls.Config
	Log        *slog.Logger
	Metrics    []prometheus.Collector
}

// NewNode is [New] for a decision node.
func NewNode(config NodeConfig) *Server {
	s := newServer(config.TLS, config.Log)
	router, decider := mux.NewRouter(), config.AuthZEN.PDP
	api.MountNode(router, config.AuthZEN)
	post(router, idp.AttributesPath, config.SAML.ServeAttributes)
	post(router, idp.AuthorizationPath, config.SAML.ServeAuthorization)
	get(router, idp.MetadataPath, config.SAML.ServeMetadata)

	get(router, healthPath, ok)
	get(router, readyPath, func(w http.ResponseWriter, r *http.Request) {
		if _, err := decider.Policy(); err != nil {
			http.Error(w, fmt.Sprint("not ready: ", err), http.StatusServiceUnavailable)
			return
		}
		ok(w, r)
	})
	get(router, metricsPath, metrics(decider, slices.Concat(s.httpMetrics(), samlMetrics(config.SAML.Counts), nodeMetrics(config.Repository), config.Metrics)).ServeHTTP)
	s.traffic.watch(router, config.Log)
	s.router.Store(new(http.Handler(router)))
	return s
}

func nodeMetrics(repository *remote.Repository) []prometheus.Collector {
	status := repository.Status
	return []prometheus.Collector{
		gauge("pmibox_node_directory_usable", "1 if a directory answers and has the newest ACRL that the node has seen.", func(sample sampler) error {
			for _, d := range status().Directories {
				if d.Fault == nil {
					sample(1, d.URL)
				} else {
					sample(0, d.URL)
				}
			}
			return nil
		}, "directory"),
		gauge("pmibox_node_heard_timestamp_seconds", "When a directory was last usable, or 0.", single(func() int64 { return max(status().LastSuccess.Unix(), 0) })),
		gauge("pmibox_node_acrl_number", "The highest CRL number seen from the appliance's AA.", single(func() int64 { return status().ACRLNumber })),
		counter("pmibox_node_acrl_downloads_total", "Times that the ACRLs and the policy were read from a directory.", single(func() uint64 { return status().Downloads })),
		counter("pmibox_node_entry_reads_total", "Times that a subject's entry was read from a directory.", single(func() uint64 { return status().Reads })),
		gauge("pmibox_node_cached_entries", "Subjects' entries that are kept in memory.", single(func() int { return status().Cached })),
	}
}
