package console

import "slices"

// A dialog is a page that is one form: it asks for what an action needs, and
// says what that action will do.
type dialog struct {
	title string
	Lead  string
	// Effects are the consequences, for the user to confirm.
	Effects []string
	// Fields are always in view, and More are behind MoreLabel.
	Fields, More []*field
	MoreLabel    string
	Submit       string
	Danger       bool
	Cancel       string // an address
	Error        string // that belongs to no field
}

const dialogPage page[*dialog] = "dialog"

// serveDialog shows d or, once it is posted, calls act, which answers the request.
// If act is refused, d is shown again with all that was entered.
func (req *httpRequest) serveDialog(d *dialog, act func() error) error {
	if req.posted() {
		fields := slices.Concat(d.Fields, d.More)
		err := req.receive(fields...)
		if err == nil {
			err = act()
		}
		if err == nil || !req.correctable(err) {
			return err
		}
		d.Error = placeRefusal(err, fields...)
	}
	return dialogPage.show(req, d.title, d)
}

// HasFile reports whether the form uploads one.
func (d *dialog) HasFile() bool {
	return slices.ContainsFunc(slices.Concat(d.Fields, d.More), func(f *field) bool { return f.Kind == fileKind })
}

// ShowsMore reports whether any of the further fields is in use.
func (d *dialog) ShowsMore() bool { return inUse(d.More) }

func inUse(fields []*field) bool {
	return slices.ContainsFunc(fields, func(f *field) bool { return f.Error != "" || f.isOn() && !f.Required })
}

func reasonField(hint string) *field {
	return &field{Kind: textKind, Name: "reason", Label: "Reason", Hint: hint}
}
