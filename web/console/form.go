package console

import (
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/web/internal/front"
)

// A kind is the control that a field is shown as.
type kind string

const (
	textKind     kind = "text"
	searchKind   kind = "search"
	passwordKind kind = "password"
	dateKind     kind = "date"
	fileKind     kind = "file"
	hiddenKind   kind = "hidden"
	documentKind kind = "document"
	linesKind    kind = "lines"  // a value to a line
	selectKind   kind = "select" // one of the choices
	checksKind   kind = "checks" // any of the choices
	switchKind   kind = "switch" // on or off
)

// A field is one labelled control, with what was entered and what is wrong with it.
type field struct {
	Kind              kind
	Name, Label, Hint string
	Required          bool
	// Choices are only suggestions in a text field.
	Choices      []choice
	Autocomplete string
	Values       []string
	Error        string

	file []byte
	// aliases are the names other than Name by which a refusal may point to the field.
	aliases []string
}

type choice struct{ Value, Label string }

func choicesOf[T ~string](values ...T) []choice {
	choices := make([]choice, len(values))
	for i, value := range values {
		choices[i] = choice{string(value), string(value)}
	}
	return choices
}

// orAny adds the choice that filters nothing out.
func orAny(choices []choice) []choice { return slices.Insert(choices, 0, choice{"", "any"}) }

// Value returns the first value, or "".
func (f *field) Value() string {
	if len(f.Values) == 0 {
		return ""
	}
	return f.Values[0]
}

// Has reports whether value is among those entered.
func (f *field) Has(value string) bool { return slices.Contains(f.Values, value) }

func (f *field) isOn() bool { return f.Value() != "" }

// set gives f its values. If f is a list that does not offer one of them, that choice
// is added.
func (f *field) set(values ...string) *field {
	f.Values = slices.DeleteFunc(slices.Clone(values), func(value string) bool { return value == "" })
	for _, value := range f.Values {
		if f.Kind == selectKind && !slices.ContainsFunc(f.Choices, func(c choice) bool { return c.Value == value }) {
			f.Choices = append(f.Choices, choice{value, shortName(value)})
		}
	}
	return f
}

// readFields reads the fields from a query or a posted form.
func readFields(form url.Values, fields ...*field) {
	for _, f := range fields {
		values := slices.Clone(form[f.Name])
		if f.Kind == linesKind {
			values = strings.FieldsFunc(form.Get(f.Name), func(r rune) bool { return r == '\r' || r == '\n' })
		}
		// Only typed text is trimmed. Choices and passwords are taken exactly as they are
		// sent.
		if f.Kind == textKind || f.Kind == searchKind || f.Kind == linesKind {
			for i := range values {
				values[i] = trim(values[i])
			}
		}
		f.set(values...)
	}
}

// trim drops the space around typed text, but keeps an escaped space at the end of a
// DN.
func trim(text string) string {
	if strings.HasSuffix(text, `\ `) {
		return strings.TrimLeft(text, " \t")
	}
	return strings.TrimSpace(text)
}

// refuse returns an error that is shown beside f.
func (f *field) refuse(format string, args ...any) error {
	return access.RefuseField(f.Name, format, args...)
}

// time reads a date with one of the authority's parsers.
func (f *field) time(parse func(string) (time.Time, error)) (time.Time, error) {
	t, err := parse(f.Value())
	if err != nil {
		return t, f.refuse("%v", err)
	}
	return t, nil
}

// receive reads the posted fields, and refuses one that is no text, or is
// required and empty.
func (req *httpRequest) receive(fields ...*field) error {
	readFields(req.r.PostForm, fields...)
	for _, f := range fields {
		if f.Kind == fileKind {
			if err := req.receiveFile(f); err != nil {
				return err
			}
		}
		switch {
		case slices.ContainsFunc(f.Values, func(value string) bool { return !utf8.ValidString(value) }):
			return f.refuse("this is no text: send it in UTF-8")
		case !f.Required || len(f.Values) > 0 || len(f.file) > 0:
		case f.Kind == fileKind:
			return f.refuse("choose a file that is not empty")
		case f.Kind == checksKind || f.Kind == selectKind:
			return f.refuse("choose one")
		default:
			return f.refuse("fill this in")
		}
	}
	return nil
}

func (req *httpRequest) receiveFile(f *field) error {
	file, _, err := req.r.FormFile(f.Name)
	if errors.Is(err, http.ErrMissingFile) || errors.Is(err, http.ErrNotMultipart) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.Close()
	f.file, err = io.ReadAll(file)
	return err
}

// placeRefusal puts err beside the field that it names. If that is none of
// fields, it returns the message for the top of the form.
func placeRefusal(err error, fields ...*field) (unplaced string) {
	name := access.FieldOf(err)
	i := slices.IndexFunc(fields, func(f *field) bool { return f.Name == name || slices.Contains(f.aliases, name) })
	if i < 0 {
		return err.Error()
	}
	fields[i].Error = err.Error()
	return ""
}

// atFault turns a refusal of the input into a refusal of f. It is for a form in which
// no other field can be at fault.
func (f *field) atFault(err error) error {
	switch front.Status(err) {
	case http.StatusBadRequest, http.StatusNotFound, http.StatusConflict:
		return f.refuse("%w", err)
	}
	return err
}
