package api

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/pdp"
	"github.com/pmibox/pmibox/pdp/policy"
)

// An entity is a subject or a resource.
type entity struct {
	Type       string `json:"type"`
	ID         string `json:"id"`
	Properties struct {
		// AttributeCertificates are a subject's ACs that the directory lacks.
		AttributeCertificates [][]byte `json:"attributeCertificates,omitempty"`
	} `json:"properties,omitzero"`
}

type action struct {
	Name       string `json:"name"`
	Properties values `json:"properties,omitempty"` // the action's arguments
}

// values are named JSON values, of which a policy can read the scalars. A null
// is no value.
type values map[string]json.RawMessage

func (v values) texts() map[string]string {
	if len(v) == 0 {
		return nil
	}
	texts := make(map[string]string, len(v))
	for name, raw := range v {
		switch text := string(raw); raw[0] {
		case 'n':
		case '{', '[':
			texts[name] = policy.Opaque // left out, it would pass for absent
		case '"':
			_ = json.Unmarshal(raw, &text) // it has been parsed once
			texts[name] = text
		default:
			texts[name] = text
		}
	}
	return texts
}

type evaluation struct {
	Subject  *entity `json:"subject,omitempty"`
	Action   *action `json:"action,omitempty"`
	Resource *entity `json:"resource,omitempty"`
	Context  values  `json:"context,omitempty"` // the environment
}

type evaluations struct {
	evaluation
	Evaluations []evaluation `json:"evaluations,omitempty"`
	Options     struct {
		Semantic string `json:"evaluations_semantic,omitempty"`
	} `json:"options,omitzero"`
}

type verdict struct {
	Decision bool `json:"decision"`
	Context  struct {
		Effect      string              `json:"effect,omitempty"` // tells Deny from Indeterminate
		Reason      string              `json:"reason,omitempty"`
		Obligations []policy.Obligation `json:"obligations,omitempty"`
		Error       *itemError          `json:"error,omitempty"`
	} `json:"context"`
}

type itemError struct {
	Status  int    `json:"status"`
	Message string `json:"message"`
}

// verdicts holds either one verdict or a list of them, to match the form of the
// request.
type verdicts struct {
	*verdict
	Evaluations []verdict `json:"evaluations,omitempty"`
}

type authzenMetadata struct {
	PDP            string `json:"policy_decision_point"`
	Evaluation     string `json:"access_evaluation_endpoint"`
	Evaluations    string `json:"access_evaluations_endpoint"`
	SearchSubject  string `json:"search_subject_endpoint"`
	SearchResource string `json:"search_resource_endpoint"`
	SearchAction   string `json:"search_action_endpoint"`
}

// decodeAuthZEN ignores unknown fields and insists on the media type, as the
// specification asks.
func decodeAuthZEN(r *http.Request, content []byte, into any) error {
	mediaType, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";")
	if mediaType = strings.TrimSpace(mediaType); !strings.EqualFold(mediaType, jsonType) {
		return access.Refuse(access.Invalid, "the Content-Type is %.60q: send %s", mediaType, jsonType)
	}
	if _, isBatch := into.(*evaluations); isBatch && isLongBatch(content) {
		return errLongBatch
	}
	if err := json.Unmarshal(content, into); err != nil {
		return badJSON(err)
	}
	return nil
}

var errLongBatch = access.Refuse(access.Invalid, "the batch has too many evaluations: the limit is %d decisions", pdp.MaxBatch)

// isLongBatch reports whether a body has more evaluations than the limit. It does not
// decode them, which can take fifty times the memory of their text.
func isLongBatch(content []byte) bool {
	const large = 512 << 10
	if len(content) <= large {
		return false
	}
	var head struct {
		Evaluations [pdp.MaxBatch + 1]json.RawMessage // the rest are skipped
	}
	return json.Unmarshal(content, &head) == nil && head.Evaluations[pdp.MaxBatch] != nil
}

// A part is the subject, the resource or the action. An evaluation needs all three,
// and a search leaves one open.
type part int

const (
	noPart part = iota
	subjectPart
	actionPart
	resourcePart
)

// check names the first required field that e lacks.
func (e *evaluation) check(open part) error {
	lacks := func(name string, x *entity, needsID bool) string {
		switch {
		case x == nil:
			return name
		case x.Type == "":
			return name + ".type"
		case x.ID == "" && needsID:
			return name + ".id"
		}
		return ""
	}
	missing := cmp.Or(lacks("subject", e.Subject, open != subjectPart), lacks("resource", e.Resource, open != resourcePart))
	if missing == "" && open != actionPart && (e.Action == nil || e.Action.Name == "") {
		missing = "action.name"
	}
	if missing != "" {
		return access.Refuse(access.Invalid, "the request lacks %s", missing)
	}
	return nil
}

func (e *evaluation) hasKnownTypes() bool {
	return e.Subject.Type == subjectType && e.Resource.Type == resourceType
}
