package web

import "github.com/prometheus/client_golang/prometheus"

// A sampler takes one value of a metric, with the values of its labels.
type sampler func(value float64, labels ...string)

// A metric is read when it is scraped, so that what it measures need know
// nothing of Prometheus.
type metric struct {
	description *prometheus.Desc
	kind        prometheus.ValueType
	read        func(sampler) error
}

func counter(name, help string, read func(sampler) error, labels ...string) metric {
	return metric{prometheus.NewDesc(name, help, labels, nil), prometheus.CounterValue, read}
}

func gauge(name, help string, read func(sampler) error, labels ...string) metric {
	return metric{prometheus.NewDesc(name, help, labels, nil), prometheus.GaugeValue, read}
}

// single reads a metric that has no labels and cannot fail.
func single[N int | int64 | uint64](read func() N) func(sampler) error {
	return func(sample sampler) error {
		sample(float64(read()))
		return nil
	}
}

// Describe implements [prometheus.Collector].
func (m metric) Describe(out chan<- *prometheus.Desc) { out <- m.description }

// Collect implements [prometheus.Collector].
func (m metric) Collect(out chan<- prometheus.Metric) {
	err := m.read(func(value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(m.description, m.kind, value, labels...)
	})
	if err != nil {
		out <- prometheus.NewInvalidMetric(m.description, err)
	}
}
