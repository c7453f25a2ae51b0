package web

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/pmibox/pmibox/directory/publisher"
)

// PublisherMetrics returns the metrics of a publisher, or none for nil.
func PublisherMetrics(p *publisher.Publisher) []prometheus.Collector {
	if p == nil {
		return nil
	}
	of := func(value func(publisher.Status) float64) func(sampler) error {
		return func(sample sampler) error {
			status, err := p.Status()
			if err == nil {
				sample(value(status))
			}
			return err
		}
	}
	return []prometheus.Collector{
		gauge("pmibox_publish_state", "1 for the state of publishing, and 0 for the others.", func(sample sampler) error {
			status, err := p.Status()
			for _, state := range publisher.States {
				if state == status.State {
					sample(1, string(state))
				} else {
					sample(0, string(state))
				}
			}
			return err
		}, "state"),
		gauge("pmibox_publish_lag_seconds", "The age of the oldest change in the outbox.",
			of(func(s publisher.Status) float64 { return s.LagSeconds })),
		gauge("pmibox_publish_pending_changes", "Changes in the outbox.",
			of(func(s publisher.Status) float64 { return float64(s.Pending) })),
		gauge("pmibox_publish_refused_entries", "Entries that the target does not take, up to 1000.",
			of(func(s publisher.Status) float64 { return float64(len(s.Refused)) })),
		counter("pmibox_publish_writes_total", "Writes that the target has taken.",
			of(func(s publisher.Status) float64 { return float64(s.Writes) })),
	}
}
