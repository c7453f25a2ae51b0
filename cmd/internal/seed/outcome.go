package seed

import (
	"cmp"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/bulk"
)

// An Outcome is what became of a seed.
type Outcome struct {
	// Applied and Skipped are files of the folder. None is applied if any has a fault.
	Applied  []FileReport `json:"applied,omitempty"`
	Skipped  []FileReport `json:"skipped,omitempty"`
	Warnings []string     `json:"warnings,omitempty"`

	LabACs []*authority.Certificate `json:"-"`
}

// A FileReport says what a file held, or why it was skipped.
type FileReport struct {
	File   string `json:"file"`
	Detail string `json:"detail"`
}

func (o *Outcome) list(files []*file, applied bool) {
	for _, f := range files {
		if f.kind == skipped {
			o.Skipped = append(o.Skipped, FileReport{f.Name, f.detail})
		} else if applied {
			o.Applied = append(o.Applied, FileReport{f.Name, f.detail})
		}
	}
}

// Log writes a line for each file and each warning.
func (o *Outcome) Log(log *slog.Logger) {
	for _, report := range o.Applied {
		log.Info("seed file applied", "file", report.File, "holds", report.Detail)
	}
	for _, report := range o.Skipped {
		log.Warn("seed file skipped", "file", report.File, "reason", report.Detail)
	}
	for _, warning := range o.Warnings {
		log.Warn("seed: " + warning)
	}
}

type count struct {
	number    int
	one, many string
}

// counts returns the counts that are not zero, in words.
func counts(all ...count) string {
	var words []string
	for _, c := range all {
		if c.number == 1 {
			words = append(words, "1 "+c.one)
		} else if c.number > 1 {
			words = append(words, fmt.Sprintf("%d %s", c.number, c.many))
		}
	}
	return cmp.Or(strings.Join(words, ", "), "nothing")
}

// position is how the readers of CSV, XML and JSON begin a line of an error.
var position = regexp.MustCompile(`^(?:row|line) (\d+)(?:, column \d+)?: `)

// FaultsIn returns each line of an error about the named file as FILE:LINE: FAULT.
func FaultsIn(name string, err error) (faults bulk.Faults) {
	for line := range strings.SplitSeq(err.Error(), "\n") {
		if at := position.FindStringSubmatch(line); at != nil {
			faults = append(faults, name+":"+at[1]+": "+line[len(at[0]):])
		} else {
			faults = append(faults, name+": "+line)
		}
	}
	return faults
}

func (l *loader) addFault(f *file, err error) {
	if err != nil {
		l.faults = append(l.faults, FaultsIn(f.Name, err)...)
	}
}

// addLabFaults puts the faults of lab.yaml first, in the order of their lines, among
// them those that the import of its entries found.
func (l *loader) addLabFaults() {
	if l.lab == nil {
		return
	}
	others := slices.DeleteFunc(l.faults, func(fault string) bool {
		rest, own := strings.CutPrefix(fault, l.lab.file.Name+":")
		number, message, _ := strings.Cut(rest, ": ")
		line, err := strconv.Atoi(number)
		if own && err == nil {
			l.lab.Faultf(line, "%s", message)
		}
		return own && err == nil
	})
	l.faults = append(l.lab.Report(l.lab.file.Name), others...)
}
