package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/gorilla/mux"
)

func TestAnIndexAnswersAsItsRouter(t *testing.T) {
	router := mux.NewRouter()
	says := func(name string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, name, mux.Vars(r)["id"]) }
	}
	get(router, "/plain", says("read"))
	post(router, "/plain", says("write"))
	get(router, "/items/first", says("before the variable"))
	get(router, "/items/{id}", says("item "))
	get(router, "/items/last", says("behind the variable"))
	router.PathPrefix("/app/").Handler(says("application"))
	get(router, "/app/page", says("behind the prefix"))

	x := indexOf(router)
	if _, ok := x.handlers[endpoint{http.MethodPost, "/plain"}]; !ok {
		t.Error("a plain path is not in the index")
	}
	for _, path := range []string{"/plain", "/plain/", "//plain", "/pl%61in", "/items/first", "/items/last", "/items/{id}", "/items/7", "/app/page", "/none"} {
		for _, method := range []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut} {
			answer := func(handler http.Handler) string {
				w := httptest.NewRecorder()
				handler.ServeHTTP(w, httptest.NewRequest(method, "http://localhost"+path, nil))
				return fmt.Sprint(w.Code, " ", w.Body)
			}
			if got, want := answer(x), answer(router); got != want {
				t.Errorf("%s %s: got %q, want %q", method, path, got, want)
			}
		}
	}
}
