package protocol

import (
	"errors"
	"slices"

	asn1ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/internal/ber"
)

// Controls are what the controls of a request ask for.
type Controls struct {
	Page         *directory.Page
	Sort         []directory.SortKey
	SortCritical bool
	TreeDelete   bool
	Permissive   bool
	ManageDsaIT  bool
	// PasswordPolicy asks for the response control of the password policy.
	PasswordPolicy bool
	// Assertion is an RFC 4515 filter, or "".
	Assertion string
}

const (
	controlsTag = ber.Context + ber.Constructed + 0

	pagingOID     = "1.2.840.113556.1.4.319"
	sortResultOID = "1.2.840.113556.1.4.474"

	// maxValueElements bounds the value of a control or an extended operation.
	maxValueElements = 4096
)

// A control is a request control that is implemented.
type control struct {
	oid, name  string
	operations []Operation
	// parse records in m what the control asks for, and a fault in value.
	parse func(m *Message, value *ber.Decoder, critical bool)
}

var onEntries = []Operation{Search, Compare, Add, Modify, Delete, ModifyDN}

var controls = []control{
	{pagingOID, "paged results", []Operation{Search}, parsePage},
	{"1.2.840.113556.1.4.473", "server-side sorting", []Operation{Search}, parseSort},
	{"1.3.6.1.1.12", "assertion", onEntries, parseAssertion},
	{"1.2.840.113556.1.4.805", "tree delete", []Operation{Delete},
		func(m *Message, _ *ber.Decoder, _ bool) { m.Controls.TreeDelete = true }},
	{passwordPolicyOID, "password policy", append([]Operation{Bind, Extended}, onEntries...),
		func(m *Message, _ *ber.Decoder, _ bool) { m.Controls.PasswordPolicy = true }},
	{"1.2.840.113556.1.4.1413", "permissive modify", []Operation{Modify},
		func(m *Message, _ *ber.Decoder, _ bool) { m.Controls.Permissive = true }},
	{"2.16.840.1.113730.3.4.2", "ManageDsaIT", append([]Operation{Extended}, onEntries...),
		func(m *Message, _ *ber.Decoder, _ bool) { m.Controls.ManageDsaIT = true }},
}

// ControlOIDs lists the request controls that are implemented.
func ControlOIDs() []string {
	var oids []string
	for _, c := range controls {
		oids = append(oids, c.oid)
	}
	return oids
}

// parseControls follows RFC 4511 section 4.1.11.
func (m *Message) parseControls(list ber.Decoder) {
	var seen []int
	for list.More() {
		fields := list.Enter(ber.Sequence)
		oid, critical, value := fields.Bytes(ber.OctetString), fields.OptionalBool(ber.Boolean), fields.Optional(ber.OctetString)
		i := slices.IndexFunc(controls, func(c control) bool { return c.oid == string(oid) })
		applies := i >= 0 && slices.Contains(controls[i].operations, m.Operation)
		switch {
		case m.Refusal != nil, !applies && !critical:
		case i < 0:
			m.refuse(Errorf(directory.UnavailableCriticalExtension,
				"critical control %.64q is not supported: the root DSE lists those that are, in supportedControl", oid))
		case !applies:
			m.refuse(Errorf(directory.UnavailableCriticalExtension,
				"the critical %s control does not apply to %s requests", controls[i].name, m.Operation))
		case slices.Contains(seen, i):
			m.refuse(Errorf(directory.ProtocolError, "the %s control is given twice", controls[i].name))
		default:
			seen = append(seen, i)
			m.parseControl(controls[i], value, critical)
		}
	}
}

func (m *Message) parseControl(c control, value []byte, critical bool) {
	d := ber.NewDecoder(value, maxValueElements)
	c.parse(m, &d, critical)
	if d.More() {
		d.Fail(errors.New("its value holds more than it should"))
	}
	if err := d.Err(); err != nil {
		m.refuse(Errorf(directory.ProtocolError, "cannot accept the %s control: %v", c.name, err))
	}
}

// parsePage reads RFC 2696's control.
func parsePage(m *Message, value *ber.Decoder, _ bool) {
	fields := value.Enter(ber.Sequence)
	m.Controls.Page = &directory.Page{Size: fields.Int(ber.Integer), Cookie: fields.Bytes(ber.OctetString)}
	if m.Controls.Page.Size < 0 {
		value.Fail(errors.New("the page size is negative"))
	}
}

// parseSort reads RFC 2891's control.
func parseSort(m *Message, value *ber.Decoder, critical bool) {
	for keys := value.Enter(ber.Sequence); keys.More(); {
		key := keys.Enter(ber.Sequence)
		m.Controls.Sort = append(m.Controls.Sort, directory.SortKey{
			Attribute: key.String(ber.OctetString),
			Rule:      string(key.Optional(ber.Context + 0)),
			Reverse:   key.OptionalBool(ber.Context + 1),
		})
	}
	if m.Controls.Sort == nil {
		value.Fail(errors.New("it has no sort key"))
	}
	m.Controls.SortCritical = critical
}

// parseAssertion reads RFC 4528's control. Its filter becomes text just as a
// search's does in gldap.
func parseAssertion(m *Message, value *ber.Decoder, _ bool) {
	c := copier{message: m}
	if c.filter(value, 1); value.Err() != nil || m.Refusal != nil {
		return
	}
	filter, err := asn1ber.DecodePacketErr(c.out)
	if err == nil {
		m.Controls.Assertion, err = ldap.DecompileFilter(filter)
	}
	value.Fail(err)
}
