package web

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/gorilla/mux"
)

// An index serves what a router does. The router tries each route's regular
// expression in turn, so the index has asked it beforehand about every path
// that has no variable.
type index struct {
	router   *mux.Router
	handlers map[endpoint]http.Handler
}

type endpoint struct{ method, path string }

// indexOf takes a router that has all its routes, none of which looks at more
// than the method and the path.
func indexOf(router *mux.Router) *index {
	x := &index{router, make(map[endpoint]http.Handler)}
	_ = router.Walk(func(route *mux.Route, _ *mux.Router, _ []*mux.Route) error { // this gives no error
		path, _ := route.GetPathTemplate()
		methods, _ := route.GetMethods()
		for _, method := range methods {
			x.add(endpoint{method, path})
		}
		return nil
	})
	return x
}

func (x *index) add(e endpoint) {
	var match mux.RouteMatch
	found := strings.HasPrefix(e.path, "/") && x.router.Match(&http.Request{Method: e.method, URL: &url.URL{Path: e.path}}, &match)
	if found && match.MatchErr == nil && len(match.Vars) == 0 {
		x.handlers[e] = match.Handler
	}
}

func (x *index) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if handler, ok := x.handlers[endpoint{r.Method, r.URL.Path}]; ok {
		handler.ServeHTTP(w, r)
		return
	}
	x.router.ServeHTTP(w, r)
}
