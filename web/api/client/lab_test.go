package client_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"mime"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pmibox/pmibox/cmd/lab/labtest"
	"github.com/pmibox/pmibox/saml/idp"
	"github.com/pmibox/pmibox/web/api"
	"github.com/pmibox/pmibox/web/api/client"
)

// An openAPI is the part of the OpenAPI document that describes requests.
type openAPI struct {
	Paths map[string]map[string]operation // by path and method
}

type operation struct {
	Parameters  []parameter
	RequestBody struct{ Content map[string]json.RawMessage }
}

type parameter struct{ Name, In string }

// find returns the operation for a request whose variable segments are all digits or hex.
func (d openAPI) find(r *http.Request) (operation, bool) {
	variable := regexp.MustCompile(`\{\w+\}`)
	for template, methods := range d.Paths {
		pattern := "^" + variable.ReplaceAllString(template, "[0-9a-f]+") + "$"
		if op, ok := methods[strings.ToLower(r.Method)]; ok && regexp.MustCompile(pattern).MatchString(r.URL.Path) {
			return op, true
		}
	}
	return operation{}, false
}

// callWithPlaceholders calls a method with "1" for each string, and zero for all else.
func callWithPlaceholders(ctx context.Context, method reflect.Value) {
	args := []reflect.Value{reflect.ValueOf(ctx)}
	for i := 1; i < method.Type().NumIn(); i++ {
		arg := reflect.New(method.Type().In(i)).Elem()
		if arg.Kind() == reflect.String {
			arg.SetString("1")
		}
		args = append(args, arg)
	}
	method.Call(args)
}

func TestEachMethodSendsWhatTheOpenAPIDocumentDescribes(t *testing.T) {
	t.Parallel()
	response, err := http.Get(labtest.New(t).HTTP() + api.OpenAPIPath)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	var document openAPI
	if err := json.NewDecoder(response.Body).Decode(&document); err != nil {
		t.Fatal(err)
	}

	sent := make(chan *http.Request, 1)
	c := mock(t, client.Config{}, func(_ http.ResponseWriter, r *http.Request) { sent <- r })
	for method, value := range reflect.ValueOf(c).Methods() {
		if method.Name == "As" {
			continue
		}
		callWithPlaceholders(t.Context(), value)
		if len(sent) == 0 {
			t.Errorf("%s sends no request", method.Name)
			continue
		}
		r := <-sent
		if r.URL.Path == idp.MetadataPath {
			continue // it is SAML's, and no route of the API
		}
		op, ok := document.find(r)
		if !ok {
			t.Errorf("%s: the API has no route %s %s", method.Name, r.Method, r.URL.Path)
			continue
		}
		for name := range r.URL.Query() {
			// Each list is sent a limit, and one without pages ignores it.
			if name != "limit" && !slices.Contains(op.Parameters, parameter{name, "query"}) {
				t.Errorf("%s: %s has no parameter %q", method.Name, r.URL.Path, name)
			}
		}
		// The document names a form only in the summary of its route.
		mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
		if _, ok := op.RequestBody.Content[mediaType]; !ok && mediaType != "" && mediaType != "multipart/form-data" {
			t.Errorf("%s: %s takes no %s", method.Name, r.URL.Path, mediaType)
		}
	}
}

const (
	clerk      = "uid=clerk,ou=airline,o=pmi,c=GB"
	clerkEntry = "dn: " + clerk + "\nobjectClass: inetOrgPerson\nuid: clerk\ncn: Clerk\nsn: Clerk\nuserPassword: secret\n"
)

// labWithClerk returns the administrator's client of a lab that also has a user without roles.
func labWithClerk(t *testing.T) *client.Client {
	t.Helper()
	admin := labtest.New(t).Client()
	files := []client.File{{Name: "clerk.ldif", Content: []byte(clerkEntry)}}
	if report := must(admin.Import(t.Context(), files, client.ImportOptions{}))(t); report.Added != 1 {
		t.Fatalf("the import reports %+v", report)
	}
	return admin
}

func TestDecisionsFollowARequestAndItsAC(t *testing.T) {
	t.Parallel()
	ctx, admin := t.Context(), labWithClerk(t)
	user := admin.As("clerk", "secret")
	question := client.Question{Resource: "cn=flight_information,ou=resources,o=pmi,c=GB", Action: "query"}
	wantPermit := func(when string, want bool) {
		t.Helper()
		if decision := must(user.Decide(ctx, question))(t); (decision.Effect == client.Permit) != want {
			t.Errorf("%s: got %s: %s", when, decision.Effect, decision.Reason)
		}
	}

	request := must(user.Submit(ctx, client.Terms{Privileges: client.Privileges{Roles: []string{"official"}}}))(t)
	wantPermit("while pending", false)
	_, err := user.Approve(ctx, request.ID, "")
	wantProblem(t, err, http.StatusForbidden, "")
	serial := must(admin.Approve(ctx, request.ID, "night shift"))(t).Serial
	wantPermit("once approved", true)
	must(admin.Suspend(ctx, serial, ""))(t)
	wantPermit("on hold", false)
	must(admin.Reinstate(ctx, serial, ""))(t)
	wantPermit("once reinstated", true)
	must(admin.Revoke(ctx, serial, "keyCompromise"))(t)
	wantPermit("once revoked", false)

	revoked := must(admin.Certificates(ctx, client.CertificateFilter{Holder: "clerk", State: "revoked"}))(t)
	if len(revoked) != 1 || revoked[0].Serial != serial || revoked[0].Revocation.Reason.String() != "keyCompromise" {
		t.Errorf("the revoked ACs are %+v", revoked)
	}
	if permits := must(admin.Decisions(ctx, client.DecisionFilter{Subject: "clerk", Effect: "Permit"}))(t); len(permits) != 2 {
		t.Errorf("the permits are %+v, want two", permits)
	}
}

func TestAResetUndoesAnImportAndABatch(t *testing.T) {
	t.Parallel()
	ctx, admin := t.Context(), labWithClerk(t)
	batch := must(admin.IssueBatch(ctx, []byte("holder,role\nclerk,official\n"), client.BatchOptions{}))(t)
	if len(batch.Serials) != 1 || must(admin.Certificate(ctx, batch.Serials[0]))(t).Holder.String() != clerk {
		t.Fatalf("the batch is %+v", batch)
	}

	before := must(admin.Keys(ctx))(t)[0]
	if report := must(admin.Reset(ctx))(t); report.KeyID == "" || report.KeyID == before.KeyID {
		t.Errorf("the AA's key was %q and is %q", before.KeyID, report.KeyID)
	}
	_, err := admin.Certificate(ctx, batch.Serials[0])
	wantProblem(t, err, http.StatusNotFound, batch.Serials[0])
	_, err = admin.As("clerk", "secret").Rights(ctx, "")
	wantProblem(t, err, http.StatusUnauthorized, "")
}

func TestAFaultyPolicyIsRefusedWithItsFaults(t *testing.T) {
	t.Parallel()
	ctx, admin := t.Context(), labtest.New(t).Client()
	before := must(admin.Policy(ctx))(t)
	_, err := admin.SetPolicy(ctx, []byte("<policy"), "")
	if problem, ok := errors.AsType[*client.Problem](err); !ok || problem.Status != http.StatusBadRequest || len(problem.Errors) == 0 {
		t.Errorf("got %#v, want a problem with the policy's faults", err)
	}
	if !bytes.Equal(must(admin.Policy(ctx))(t), before) {
		t.Error("the policy in force has changed")
	}
}

func TestMetadataNeedsNoLogin(t *testing.T) {
	t.Parallel()
	anonymous := must(client.New(client.Config{URL: labtest.New(t).HTTP()}))(t)
	if metadata := must(anonymous.Metadata(t.Context()))(t); !bytes.Contains(metadata, []byte("IDPSSODescriptor")) {
		t.Errorf("the metadata is %s", metadata)
	}
}
