package api

import (
	"bufio"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func TestProgressOutlastsTheServersTimeForAnAnswer(t *testing.T) {
	heard := make(chan struct{})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = withProgress(&httpRequest{w: w, r: r}, nil, func(tell func(string)) (string, error) {
			tell("working")
			select {
			case <-heard:
			case <-r.Context().Done():
			}
			return "done", nil
		})
	}))
	server.Config.WriteTimeout = time.Nanosecond
	server.Start()
	defer server.Close()

	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	request.Header.Set("Accept", ProgressType)
	answer, err := server.Client().Do(request)
	close(heard)
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	var last string
	for lines := bufio.NewScanner(answer.Body); lines.Scan(); {
		last = lines.Text()
	}
	if last != `"done"` {
		t.Errorf("the last line is %s", last)
	}
}

// On the handler's goroutine net/http recovers from a panic. On another it would end
// the process.
func TestAPanicInWorkIsOnTheHandlersGoroutine(t *testing.T) {
	r := httptest.NewRequest(http.MethodPost, "/", nil)
	r.Header.Set("Accept", ProgressType)
	defer func() {
		if fault := recover(); fault != "a fault" {
			t.Errorf("recovered %v", fault)
		}
	}()
	_, _ = withProgress(&httpRequest{w: httptest.NewRecorder(), r: r}, nil, func(func(string)) (string, error) { panic("a fault") })
}
