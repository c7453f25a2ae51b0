package authority

import (
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
	"time"
)

// A DateOrder says how to read a date such as 03/04/2027. The zero DateOrder
// refuses one that has two readings.
type DateOrder string

// The orders.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
)

// ParseDateOrder reads the name of an order, or "".
func ParseDateOrder(name string) (DateOrder, error) {
	order := DateOrder(strings.ToLower(name))
	if _, known := orderedLayouts[order]; !known {
		return "", fmt.Errorf("there is no date order %.40q: give %s for the day first, or %s for the month first", name, DayFirst, MonthFirst)
	}
	return order, nil
}

// ParseStart reads the start of a period as people write it. A date means the
// beginning of that day, a time without a zone is UTC, and "" is the zero time.
func ParseStart(text string) (time.Time, error) { return DateOrder("").parseStart(text) }

// ParseEnd is [ParseStart] for the end of a period. A date means the last
// second of that day.
func ParseEnd(text string) (time.Time, error) { return DateOrder("").parseEnd(text) }

// ParseStart is [ParseStart] for a seed or a batch, whose dates are in the order o.
func (o DateOrder) ParseStart(text string) (time.Time, error) {
	t, err := o.parseStart(text)
	return t, withOrderHint(err)
}

// ParseEnd is likewise for [ParseEnd].
func (o DateOrder) ParseEnd(text string) (time.Time, error) {
	t, err := o.parseEnd(text)
	return t, withOrderHint(err)
}

// statedZone matches the end of a time that gives its own zone.
var statedZone = regexp.MustCompile(`\dZ$|:\d\d\s*(Z|UTC|GMT|[+-][\d:]+)$`)

// ParseIn is [DateOrder.ParseStart] for a time that is in zone, unless it gives its own.
func (o DateOrder) ParseIn(text string, zone *time.Location) (time.Time, error) {
	t, err := o.ParseStart(text)
	if err != nil || statedZone.MatchString(strings.TrimSpace(text)) {
		return t, err
	}
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, zone), nil
}

func (o DateOrder) parseStart(text string) (time.Time, error) {
	t, _, err := o.parse(text)
	return t, err
}

var fullYear = regexp.MustCompile(`\d{4}`)

func (o DateOrder) parseEnd(text string) (time.Time, error) {
	t, wholeDay, err := o.parse(text)
	// Go puts a two-digit year from 69 on in the last century, where no period is meant to end.
	if year := t.Year(); err == nil && year/100 == 19 && !fullYear.MatchString(text) {
		return time.Time{}, fmt.Errorf("the date %q can mean %d or %d: write the year in four digits", text, year, year+100)
	}
	if wholeDay {
		t = t.Add(24*time.Hour - time.Second)
	}
	return t, err
}

var (
	// plainLayouts have the year first or the month by name, and so one reading.
	plainLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2006年1月2日",
		"2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06", "Jan 2, 2006", "January 2, 2006", "Jan 2 2006", "January 2 2006",
		"Monday, January 2, 2006", "Monday, 2 January 2006", "Mon, 2 Jan 2006",
	}
	// Of orderedLayouts each is tried, so that a text with two readings is noticed.
	orderedLayouts = map[DateOrder][]string{
		"":         {"2.1.2006", "2/1/2006", "1/2/2006", "2-1-2006", "1-2-2006"},
		DayFirst:   {"2.1.2006", "2/1/2006", "2-1-2006", "2.1.06", "2/1/06", "2-1-06"},
		MonthFirst: {"1.2.2006", "1/2/2006", "1-2-2006", "1.2.06", "1/2/06", "1-2-06"},
	}
	clockLayouts = []string{
		"", "T15:04:05Z07:00", "T15:04:05Z0700", "T15:04Z07:00", "T15:04:05", "T15:04", "150405Z",
		" 15:04:05Z07:00", " 15:04:05 Z07:00", " 15:04:05 Z0700", " 15:04:05Z07", " 15:04:05 UTC", " 15:04:05 GMT", " 15:04:05", " 15:04",
		" 3:04:05 PM", " 3:04 PM", " 3:04:05 pm", " 3:04 pm",
	}
)

// readings yields what text can mean, and whether that is a date without a time.
func readings(text string, layouts []string) iter.Seq2[time.Time, bool] {
	return func(yield func(time.Time, bool) bool) {
		for _, date := range layouts {
			for _, clock := range clockLayouts {
				if t, err := time.Parse(date+clock, text); err == nil && !yield(t.UTC(), clock == "") {
					return
				}
			}
		}
	}
}

// An orderError is a date that a [DateOrder] would settle.
type orderError struct{ error }

func (o DateOrder) parse(text string) (t time.Time, wholeDay bool, err error) {
	if text = strings.Join(strings.Fields(text), " "); text == "" {
		return time.Time{}, false, nil
	}
	for t, wholeDay := range readings(text, plainLayouts) {
		return t, wholeDay, checkYear(text, t)
	}
	found := false
	for reading, whole := range readings(text, orderedLayouts[o]) {
		if found && !reading.Equal(t) {
			return time.Time{}, false, orderError{fmt.Errorf("the date %q can mean two days: write %s or %s", text, t.Format(time.DateOnly), reading.Format(time.DateOnly))}
		}
		t, wholeDay, found = reading, whole, true
	}
	if !found {
		return t, false, o.unreadable(text)
	}
	return t, wholeDay, checkYear(text, t)
}

func checkYear(text string, t time.Time) error {
	if t.Year() < firstYear || t.Year() > lastYear {
		return fmt.Errorf("the date %q lies outside the years %d to %d: correct the year", text, firstYear, lastYear)
	}
	return nil
}

var dayNumber = regexp.MustCompile(`^\d{5}([.,]\d{1,15})?$`)

func (o DateOrder) unreadable(text string) error {
	if dayNumber.MatchString(text) {
		return fmt.Errorf("%s looks like a spreadsheet's number for a day: format the column as dates, like 2030-01-31", text)
	}
	for range readings(text, slices.Concat(orderedLayouts[DayFirst], orderedLayouts[MonthFirst])) {
		if o != "" {
			return fmt.Errorf("%q is no date in the order %s: give the other order, or write it like 2030-01-31", text, o)
		}
		return orderError{fmt.Errorf("%q is no date that shows which number is the day: write it like 2030-01-31", text)}
	}
	return fmt.Errorf("%.40q is no date that can be read: write it like 2030-01-31 or 2030-01-31T12:00:00Z", text)
}
