package web

import (
	"cmp"
	"log/slog"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/gorilla/mux"
)

// noRoute stands for every path or method that is not served, so that no
// client can add a label of its own.
const noRoute = "none"

// traffic counts the answers of each route, and logs them at debug level.
type traffic struct {
	routes sync.Map // *routeTraffic by the route's template
}

type routeTraffic struct {
	statuses sync.Map // *atomic.Uint64 by status
}

// watch puts a counter before each handler of a router that has all its routes.
func (t *traffic) watch(router *mux.Router, log *slog.Logger) {
	counted := func(template string, next http.Handler) http.Handler {
		route, _ := t.routes.LoadOrStore(template, new(routeTraffic))
		return route.(*routeTraffic).count(template, next, log)
	}
	_ = router.Walk(func(route *mux.Route, _ *mux.Router, _ []*mux.Route) error { // this gives no error
		template, _ := route.GetPathTemplate()
		route.Handler(counted(cmp.Or(template, noRoute), route.GetHandler()))
		return nil
	})
	router.NotFoundHandler = counted(noRoute, router.NotFoundHandler)
	router.MethodNotAllowedHandler = counted(noRoute, router.MethodNotAllowedHandler)
}

// count logs no path and no query, either of which might hold a secret.
func (t *routeTraffic) count(template string, next http.Handler, log *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := &statusWriter{ResponseWriter: w}
		next.ServeHTTP(answer, r)
		status := cmp.Or(answer.status, http.StatusOK)
		counter, known := t.statuses.Load(status)
		if !known {
			counter, _ = t.statuses.LoadOrStore(status, new(atomic.Uint64))
		}
		counter.(*atomic.Uint64).Add(1)
		if log.Enabled(r.Context(), slog.LevelDebug) {
			log.Debug("HTTP request", "client", r.RemoteAddr, "method", r.Method, "route", template, "status", status)
		}
	})
}

func (t *traffic) report(sample sampler) error {
	for template, route := range t.routes.Range {
		for status, counter := range route.(*routeTraffic).statuses.Range {
			sample(float64(counter.(*atomic.Uint64).Load()), template.(string), strconv.Itoa(status.(int)))
		}
	}
	return nil
}

// A statusWriter notes the status of an answer. It is 0 if none was given.
type statusWriter struct {
	http.ResponseWriter
	status int
}

func (w *statusWriter) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap is for [http.ResponseController].
func (w *statusWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
