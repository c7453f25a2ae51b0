package api

import (
	"encoding/json"
	"net/http"
	"reflect"
	"testing"
)

func FuzzAuthZENIsReadAsByEncodingJSON(f *testing.F) {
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
		var got, want evaluations
		gotErr, wantErr := decodeAuthZEN(r, body, &got), json.Unmarshal(body, &want)
		if (gotErr == nil) != (wantErr == nil) || wantErr == nil && !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v, %v", got, gotErr, want, wantErr)
		}
	})
}
