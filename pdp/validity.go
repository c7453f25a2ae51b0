package pdp

import "time"

// A validity is the period for which a computed result stays true. Every date that
// the result depends on must be passed to endBefore.
//
// It goes by the wall clock, as certificates do. The monotonic clock stands
// still while a laptop sleeps, and does not follow a clock that is put back.
type validity struct{ from, until time.Time }

func validityFrom(now time.Time) validity { return validity{now.Round(0), now.AddDate(1, 0, 0)} }

// endBefore shortens v so that none of the dates can change the result within it.
// A date that is the start of v may be the last instant of a certificate's period,
// so v then ends just after it.
func (v *validity) endBefore(dates ...time.Time) {
	for _, date := range dates {
		if date.Equal(v.from) {
			date = date.Add(time.Nanosecond)
		}
		if date.After(v.from) && date.Before(v.until) {
			v.until = date.Round(0)
		}
	}
}

func (v validity) contains(now time.Time) bool { return !now.Before(v.from) && now.Before(v.until) }
