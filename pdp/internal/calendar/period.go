package calendar

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/pmibox/pmibox/data/text/prose"
)

// A Period is a recurring stretch of time, after RFC 3060 section 6.5.
type Period struct {
	zone       *time.Location
	start, end time.Time // zero if open
	// The masks have a 0 or 1 for each month or day, and are empty for all.
	months, daysOfMonth, daysOfWeek string
	// The time of day runs from opens to just before closes, over midnight
	// if that is earlier, and all day if they are the same.
	opens, closes int
}

var periodItems = []string{"Start", "End", "MonthsOfYear", "DaysOfMonth", "DaysOfWeek", "TimeOfDay", "LocalOrUTC"}

// ParsePeriod reads key=value items between blanks, all of which must hold.
func ParsePeriod(text string, zone *time.Location) (*Period, error) {
	items := make(map[string]string)
	for item := range strings.FieldsSeq(text) {
		key, value, _ := strings.Cut(item, "=")
		if !slices.Contains(periodItems, key) {
			return nil, fmt.Errorf("a time period has no item %.40q%s", key, prose.Hint(key, slices.Values(periodItems)))
		}
		if _, twice := items[key]; twice {
			return nil, fmt.Errorf("the time period has %s twice", key)
		}
		items[key] = value
	}
	if len(items) == 0 {
		return nil, errors.New("the time period is empty; write items such as DaysOfWeek=0111110 TimeOfDay=T090000/T170000")
	}
	p := &Period{zone: zone}
	for _, key := range slices.Backward(periodItems) { // the zone first
		if value, ok := items[key]; ok {
			if err := p.set(key, value); err != nil {
				return nil, fmt.Errorf("%s: %w", key, err)
			}
		}
	}
	if !p.end.IsZero() && p.start.After(p.end) {
		return nil, errors.New("the time period starts after its end")
	}
	return p, nil
}

func (p *Period) set(key, value string) (err error) {
	switch key {
	case "Start":
		p.start, err = ParseTime(value, p.zone)
	case "End":
		p.end, err = ParseTime(value, p.zone)
	case "MonthsOfYear":
		p.months, err = mask(value, "January", 12)
	case "DaysOfMonth":
		p.daysOfMonth, err = mask(value, "the 1st", 31, 62)
	case "DaysOfWeek":
		p.daysOfWeek, err = mask(value, "Sunday", 7)
	case "TimeOfDay":
		from, to, _ := strings.Cut(value, "/")
		opens, errOpens := time.Parse("T150405", from)
		closes, errCloses := time.Parse("T150405", strings.Replace(to, "T240000", "T000000", 1))
		if errOpens != nil || errCloses != nil || from == to {
			return fmt.Errorf("%.40q is not two different times, such as T090000/T170000", value)
		}
		p.opens, p.closes = secondOfDay(opens), secondOfDay(closes)
	case "LocalOrUTC":
		if strings.EqualFold(value, "UTC") {
			p.zone = time.UTC
		} else if !strings.EqualFold(value, "local") {
			return fmt.Errorf("%.40q is neither local nor UTC", value)
		}
	}
	return err
}

func mask(value, first string, lengths ...int) (string, error) {
	if !slices.Contains(lengths, len(value)) || strings.Trim(value, "01") != "" {
		return "", fmt.Errorf("%.70q is not %s digits, each 0 or 1, with %s first", value, prose.List(lengths, "or"), first)
	}
	return value, nil
}

// Contains reports whether t lies in the period.
func (p *Period) Contains(t time.Time) bool {
	t = t.In(p.zone)
	return !t.Before(p.start) && (p.end.IsZero() || !t.After(p.end)) &&
		(p.months == "" || p.months[t.Month()-1] == '1') &&
		(p.daysOfWeek == "" || p.daysOfWeek[t.Weekday()] == '1') &&
		p.hasDayOfMonth(t) && p.hasTimeOfDay(secondOfDay(t))
}

// hasDayOfMonth reads a mask whose second half, if any, counts back from the
// last day of the month.
func (p *Period) hasDayOfMonth(t time.Time) bool {
	if p.daysOfMonth == "" || p.daysOfMonth[t.Day()-1] == '1' {
		return true
	}
	return len(p.daysOfMonth) == 62 && p.daysOfMonth[31+lastDay(t.Year(), t.Month())-t.Day()] == '1'
}

func (p *Period) hasTimeOfDay(now int) bool {
	if p.opens < p.closes {
		return p.opens <= now && now < p.closes
	}
	return p.opens <= now || now < p.closes
}

func secondOfDay(t time.Time) int {
	hh, mm, ss := t.Clock()
	return (hh*60+mm)*60 + ss
}
