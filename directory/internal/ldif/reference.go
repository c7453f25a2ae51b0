package ldif

import (
	"bytes"
	"encoding/base64"
	"fmt"
)

// Files follows the references of a file to others, each given as it is written.
type Files interface {
	// Value returns the content of the file that a value after ":<" names.
	Value(url string) ([]byte, error)
	// Include sees to it that the file of an include: line is loaded.
	Include(url string) error
}

// Resolve returns content with each value that is given as a URL written out, and without
// its include: lines. Every line keeps its number. One that is at fault is left out.
func Resolve(content []byte, files Files) (resolved []byte, faults []Fault) {
	if !bytes.Contains(content, []byte(":<")) && !Mentions(content, isInclude) {
		return content, nil
	}
	next, inRecord := 1, false
	for number, line := range unfolded(content) {
		for ; next < number; next++ { // in place of the lines that were unfolded
			resolved = append(resolved, "#\n"...)
		}
		next++
		var err error
		switch name, value, _ := bytes.Cut(line, []byte(":")); {
		case len(line) == 0:
			inRecord = false
		case line[0] == '#':
		case !inRecord && isInclude(bytes.TrimRight(name, blanks)):
			err = files.Include(string(bytes.Trim(value, blanks+"<")))
			line = []byte("#")
		case bytes.HasPrefix(value, []byte("<")):
			value, err = files.Value(string(bytes.Trim(value[1:], blanks)))
			line = fmt.Appendf(nil, "%s:: %s", name, base64.StdEncoding.EncodeToString(value))
		default:
			inRecord = inRecord || bytes.EqualFold(name, []byte("dn"))
		}
		if err != nil {
			faults, line = append(faults, Fault{number, err.Error()}), []byte("#")
		}
		resolved = append(append(resolved, line...), '\n')
	}
	return resolved, faults
}

func isInclude(name []byte) bool { return bytes.EqualFold(name, []byte("include")) }
