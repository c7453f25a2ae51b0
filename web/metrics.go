package web

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// metrics is open to all, so nothing in it names a person or a resource.
func metrics(decider *pdp.PDP, further []prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	registry.MustRegister(further...)
	for _, effect := range []policy.Effect{policy.Permit, policy.Deny, policy.Indeterminate} {
		registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name:        "pmibox_decisions_total",
			Help:        "Decisions made, over every front.",
			ConstLabels: prometheus.Labels{"decision": effect.String()},
		}, func() float64 { return float64(decider.Count(effect)) }))
	}
	registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{
		Name: "pmibox_validations_total",
		Help: "Times that a subject's attribute certificates were verified rather than recalled.",
	}, func() float64 { return float64(decider.Validations()) }))
	registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "pmibox_policy_in_force",
		Help: "1 if a policy and a fresh ACRL verify, and 0 if nothing can be permitted.",
	}, func() float64 {
		if _, err := decider.Policy(); err != nil {
			return 0
		}
		return 1
	}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}
