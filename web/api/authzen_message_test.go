package api

import (
	"net/http"
	"testing"

	"github.com/pmibox/pmibox/directory/access"
)

func FuzzAuthZENRequestsAreReadOrRefused(f *testing.F) {
	for _, body := range []string{
		`{"subject":{"type":"user","id":"a","properties":{"attributeCertificates":["AAEC",null]}},"action":{"name":"read","properties":{"n":1.0,"s":"\u00e9"}}}`,
		`{"evaluations":[{"context":{"a":null,"b":[1]}},null],"options":{"evaluations_semantic":"execute_all"},"unknown":{}}`,
		`{"action":{"name":"delete","NAME":"read"},"Action":{"properties":{}},"ſubject":{"i_d":"x"}}`,
		`{"options":{"evaluationssemantic":"x"},"subject":{"id":"\ud800` + "\xff" + `"}}`,
		`{"subject":{"properties":{"attributeCertificates":["AA\nEC",[1,2]]}}}`,
		`{"subject":"a"}`, `{"subject":{"id":1}}`, `{} {}`, `null`, `[]`, ``,
	} {
		f.Add([]byte(body))
	}
	r := &http.Request{Header: http.Header{"Content-Type": {jsonType}}}
	f.Fuzz(func(t *testing.T, body []byte) {
		var batch evaluations
		if err := decodeAuthZEN(r, body, &batch); err != nil {
			if access.KindOf(err) != access.Invalid {
				t.Errorf("the error %v is no refusal of the request", err)
			}
			return
		}
		for _, e := range append(batch.Evaluations, batch.evaluation) {
			if texts := e.Context.texts(); len(texts) > len(e.Context) {
				t.Errorf("the context %q became %q", e.Context, texts)
			}
		}
	})
}
