package directory

import (
	"fmt"
	"runtime/debug"
)

// maxFaults is how many faults a [Finding] describes.
const maxFaults = 20

// A Finding is the outcome of checking one part of a store.
type Finding struct {
	Part    string `json:"part"`
	Checked int    `json:"checked"` // how many items the part has
	Faults  int    `json:"faults"`
	// Details describe the first faults.
	Details []string `json:"details,omitempty"`
}

// Faultf notes a fault.
func (f *Finding) Faultf(format string, args ...any) {
	if f.Faults++; len(f.Details) < maxFaults {
		f.Details = append(f.Details, fmt.Sprintf(format, args...))
	}
}

// Sound notes err as a fault, unless it is nil, and reports whether it is.
func (f *Finding) Sound(err error) bool {
	if err != nil {
		f.Faultf("%v", err)
	}
	return err == nil
}

// Examine returns what check finds in a part of a store.
func Examine(part string, check func(*Finding)) Finding {
	f := Finding{Part: part}
	f.Sound(catchDamage(func() error {
		check(&f)
		return nil
	}))
	return f
}

// catchDamage returns the error of read, or [ErrDamaged] if it meets a damaged
// page. On such a page, bbolt panics or reads outside its map.
func catchDamage(read func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w (%v): %s", ErrDamaged, cause, startAfresh)
		}
	}()
	return read()
}
