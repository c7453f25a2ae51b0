package api

import (
	"slices"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/login"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A Question asks the PDP for a decision.
type Question struct {
	Subject     string            `json:"subject,omitempty"` // a DN or a uid; by default the caller
	Resource    string            `json:"resource"`
	Action      string            `json:"action"`
	Arguments   map[string]string `json:"arguments,omitempty"`
	Environment map[string]string `json:"environment,omitempty"`
	// Certificates are ACs, in DER, to consider beside those in the directory.
	Certificates [][]byte `json:"certificates,omitempty"`
	Explain      bool     `json:"explain,omitempty"`
	// At asks about another time than now, such as 2030-12-31T17:00:00Z.
	At string `json:"at,omitempty"`
}

func (s *server) decisionRoutes() []route {
	return []route{
		handle("POST "+Prefix+"/decisions", "Decide, and on request say why", decide, func(rt *route) { rt.audience = usersAndEnforcers }),
		handle("GET "+Prefix+"/decisions", "List the latest decisions, the newest first", listDecisions, query("subject", "decision")),
		handle("GET "+Prefix+"/rights", "Say what a subject may do", getRights, query("subject")),
		handle("GET "+Prefix+"/access", "Say who may take an action on a resource", getAccess, query("resource", "action")),
	}
}

func decide(req *httpRequest, in Question) (pdp.Decision, error) {
	if in.Resource == "" || in.Action == "" {
		return pdp.Decision{}, access.Refuse(access.Invalid, "name a resource and an action")
	}
	if req.caller.IsPEP() && (in.Explain || in.At != "") {
		return pdp.Decision{}, access.Refuse(access.Forbidden, "a PEP's token may only ask for decisions, not for explanations or about another time")
	}
	subject, err := req.subject(in.Subject)
	if err != nil {
		return pdp.Decision{}, err
	}
	var at time.Time
	if in.At != "" {
		if at, err = req.PDP.ParseTime(in.At); err != nil {
			return pdp.Decision{}, access.RefuseField("at", "%w", err)
		}
	}
	return req.PDP.Decide(pdp.Question{
		At: at, Subject: subject, Resource: in.Resource, Action: in.Action, Arguments: in.Arguments, Environment: in.Environment,
		Pushed: in.Certificates, Explain: in.Explain, Asker: req.asker(),
	}), nil
}

// subject returns whom a question is about, if the caller may ask about them.
func (req *httpRequest) subject(name string) (dn.DN, error) {
	resolve := func(tx *authority.Tx) (dn.DN, error) { return tx.Subject(name) }
	switch {
	case !req.caller.IsPEP():
		return view(req, asIs, resolve)
	case name == "":
		return dn.DN{}, access.RefuseField("subject", "name a subject, by DN or uid")
	}
	return authority.Run(req.Authority.View, login.Trusted(req.Store.Admin()), resolve) // a PEP, too, asks about anybody
}

func listDecisions(req *httpRequest, _ noBody) (List[pdp.LogEntry], error) {
	if err := req.Store.RequireAdmin(req.caller, "read the log of decisions"); err != nil {
		return List[pdp.LogEntry]{}, err
	}
	recent := req.PDP.Recent()
	if text := req.queryValue("decision"); text != "" {
		var effect policy.Effect
		if err := effect.UnmarshalText([]byte(text)); err != nil {
			return List[pdp.LogEntry]{}, access.Refuse(access.Invalid, "%v", err)
		}
		recent = slices.DeleteFunc(recent, func(d pdp.LogEntry) bool { return d.Effect != effect })
	}
	if name := req.queryValue("subject"); name != "" {
		subject, err := req.subject(name)
		if err != nil {
			return List[pdp.LogEntry]{}, err
		}
		recent = slices.DeleteFunc(recent, func(d pdp.LogEntry) bool {
			about, err := dn.Parse(d.Subject)
			return err != nil || !about.Equal(subject)
		})
	}
	return listOf(recent, "", asIs), nil
}

func getRights(req *httpRequest, _ noBody) (*pdp.Rights, error) {
	subject, err := req.subject(req.queryValue("subject"))
	if err != nil {
		return nil, err
	}
	return req.PDP.Rights(subject)
}

func getAccess(req *httpRequest, _ noBody) (*pdp.Access, error) {
	if err := req.Store.RequireAdmin(req.caller, "ask who may do something"); err != nil {
		return nil, err
	}
	resource, action := req.queryValue("resource"), req.queryValue("action")
	if resource == "" || action == "" {
		return nil, access.Refuse(access.Invalid, "name a resource and an action")
	}
	return req.PDP.Access(resource, action)
}
