package api

import (
	"strconv"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// A PolicyVersion is a policy that is or was in force.
type PolicyVersion struct {
	Version uint64    `json:"version"`
	OID     string    `json:"oid"`
	Serial  string    `json:"serial"` // of its AC
	Set     time.Time `json:"set"`
	By      dn.DN     `json:"by"`
	Reason  string    `json:"reason,omitempty"`
	// Warnings come only with the answer that puts it in force.
	Warnings policy.Problems `json:"warnings,omitempty"`
}

func showVersion(v *authority.PolicyVersion) PolicyVersion {
	return PolicyVersion{Version: v.Number, OID: v.OID, Serial: v.Serial, Set: v.Set, By: v.By, Reason: v.Reason}
}

func (s *server) policyRoutes() []route {
	const inForce, versions, xml = Prefix + "/policy", Prefix + "/policy/versions", "application/xml"
	return []route{
		handle("PUT "+inForce, "Check a policy and put it in force", setPolicy, takes(xml), query("reason")),
		handle("GET "+inForce, "Download the policy in force", downloadPolicy, gives(xml)),
		handle("POST "+inForce+"/preview", "Say who would gain or lose what under a policy", previewPolicy, takes(xml)),
		handle("GET "+versions, "List the policy's versions, the one in force first", listVersions, paged),
		handle("GET "+versions+"/{version}", "Download a version of the policy", downloadPolicy, gives(xml)),
		handle("POST "+versions+"/{version}/restore", "Put an earlier version in force again", restorePolicy),
	}
}

func setPolicy(req *httpRequest, document []byte) (PolicyVersion, error) {
	return req.putInForce(document, func(tx *authority.Tx) (*authority.PolicyVersion, error) {
		return tx.SetPolicy(document, req.queryValue("reason"))
	})
}

// putInForce calls set to put document in force, and returns the new version with the
// document's warnings.
func (req *httpRequest) putInForce(document []byte, set func(*authority.Tx) (*authority.PolicyVersion, error)) (PolicyVersion, error) {
	version, err := update(req, showVersion, set)
	if err != nil {
		return PolicyVersion{}, err
	}
	if parsed, err := req.PDP.Parse(document); err == nil {
		version.Warnings = parsed.Warnings()
	}
	return version, nil
}

// version returns the number in the path, or 0 for the policy in force.
func (req *httpRequest) version() (uint64, error) {
	text := req.pathValue("version")
	number, err := strconv.ParseUint(text, 10, 64)
	if text != "" && (err != nil || number == 0) {
		return 0, access.Refuse(access.NotFound, "the policy has no version %.40q: they count from 1", text)
	}
	return number, nil
}

func downloadPolicy(req *httpRequest, _ noBody) ([]byte, error) {
	number, err := req.version()
	if err != nil {
		return nil, err
	}
	return view(req, asIs, func(tx *authority.Tx) ([]byte, error) { return tx.PolicyDocument(number) })
}

func restorePolicy(req *httpRequest, _ noBody) (PolicyVersion, error) {
	number, err := req.version()
	if err != nil {
		return PolicyVersion{}, err
	}
	document, err := downloadPolicy(req, noBody{})
	if err != nil {
		return PolicyVersion{}, err
	}
	return req.putInForce(document, func(tx *authority.Tx) (*authority.PolicyVersion, error) { return tx.RestorePolicy(number) })
}

func listVersions(req *httpRequest, _ noBody) (List[PolicyVersion], error) {
	return page(req, showVersion, (*authority.Tx).PolicyVersions)
}

func previewPolicy(req *httpRequest, document []byte) (List[pdp.Impact], error) {
	if err := req.Store.RequireAdmin(req.caller, "preview a policy"); err != nil {
		return List[pdp.Impact]{}, err
	}
	impacts, err := req.PDP.Preview(document)
	return listOf(impacts, "", asIs), err
}
