package authority_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/pmibox/pmibox/authority"
)

func TestParseEnd(t *testing.T) {
	for text, want := range map[string]string{
		"2030-01-31":                "2030-01-31T23:59:59Z",
		"31/1/2030":                 "2030-01-31T23:59:59Z",
		"1/31/2030 3:04 PM":         "2030-01-31T15:04:00Z",
		"2.1.2030":                  "2030-01-02T23:59:59Z",
		"5/5/2030":                  "2030-05-05T23:59:59Z",
		" 31  jan 2030 ":            "2030-01-31T23:59:59Z",
		"2030年1月31日":                "2030-01-31T23:59:59Z",
		"2030-01-31T08:00:00+08:00": "2030-01-31T00:00:00Z",
		"20300131120000Z":           "2030-01-31T12:00:00Z",
		"1/2/2030":                  "can mean two days: write 2030-02-01 or 2030-01-02",
		"2030-02-30":                "is no date",
		"47562":                     "a spreadsheet's number for a day",
		"31-Jan-30":                 "2030-01-31T23:59:59Z",
		"31-Jan-70":                 "can mean 1970 or 2070: write the year in four digits",
		"31-Jan-1970":               "1970-01-31T23:59:59Z",
		"2000-01-01T00:00:00+08:00": "1999-12-31T16:00:00Z",
		"31/1/30":                   "is no date",
		"0001-01-01T00:00:00Z":      "outside the years", // it must not pass for no date at all
	} {
		end, err := authority.ParseEnd(text)
		got := end.Format(time.RFC3339)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("ParseEnd(%q) gives %s; want %s", text, got, want)
		}
	}
}

func TestADateIsReadRightOrRefusedAsAmbiguous(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		date := start.Truncate(day).AddDate(0, 0, rapid.IntRange(-20_000, 2_000_000).Draw(t, "days"))
		layout := rapid.SampledFrom([]string{time.DateOnly, "02/01/2006", "1/2/2006", "02.01.2006", "January 2, 2006", "20060102"}).Draw(t, "layout")
		ambiguous := strings.Contains(layout, "/") && date.Day() <= 12 && date.Day() != int(date.Month())
		if got, err := authority.ParseStart(date.Format(layout)); (err != nil) != ambiguous || err == nil && !got.Equal(date) {
			t.Fatalf("%s is read as %s, %v", date.Format(layout), got, err)
		}
	})
}

func TestADateOrderSettlesABatch(t *testing.T) {
	l := newLab(t)
	for _, c := range []struct {
		order      authority.DateOrder
		date, want string
	}{
		{"", "03/04/2037", "can mean two days: write 2037-04-03 or 2037-03-04, or give --date-order dmy or mdy"},
		{"", "31/1/37", "give --date-order"},
		{authority.DayFirst, "03/04/2037", "2037-04-03T23:59:59Z"},
		{authority.DayFirst, "3.4.37 9:30", "2037-04-03T09:30:00Z"},
		{authority.DayFirst, "2037-03-04", "2037-03-04T23:59:59Z"},
		{authority.MonthFirst, "03/04/2037", "2037-03-04T23:59:59Z"},
		{authority.MonthFirst, "13/04/2037", "is no date in the order mdy"},
	} {
		batch, err := as(l, admin, func(tx *authority.Tx) ([]*authority.Certificate, error) {
			return authority.Batch{File: []byte("alice,clerk,," + c.date), DateOrder: c.order}.Issue(tx, func(int, int) {})
		})
		got := fmt.Sprint(err)
		if err == nil {
			got = batch[0].NotAfter.Format(time.RFC3339)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s in the order %q gives %s; want %s", c.date, c.order, got, c.want)
		}
	}
}

func FuzzParseDate(f *testing.F) {
	for _, text := range []string{"", "2030-01-31", "1/2/2030 3:04 PM", "9999-12-31T23:59:59-01:00"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		first, err := authority.ParseStart(text)
		last, endErr := authority.ParseEnd(text)
		if span := last.Sub(first); (err == nil) != (endErr == nil) || span != 0 && span != day-time.Second {
			t.Fatalf("it runs from %s (%v) to %s (%v)", first, err, last, endErr)
		}
		if err != nil || strings.TrimSpace(text) == "" {
			return
		}
		if again, err := authority.ParseEnd(last.Format(time.RFC3339Nano)); err != nil || !again.Equal(last) {
			t.Fatalf("%s is read back as %s, %v", last, again, err)
		}
	})
}
