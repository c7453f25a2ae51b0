package controls

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
)

// A Duration is written as Go writes one, after any years (of 365 days) and
// days: "1y30d", "-36h", "250ms".
type Duration time.Duration

var durationSyntax = regexp.MustCompile(`^([+-]?)(?:(\d{1,4})y)?(?:(\d{1,6})d)?(.*)$`)

// ParseDuration reads a duration. The empty text is 0.
func ParseDuration(text string) (Duration, error) {
	if parts := durationSyntax.FindStringSubmatch(text); parts != nil && text != "+" && text != "-" {
		years, _ := strconv.ParseInt(parts[2], 10, 64) // 0 if there are none
		days, _ := strconv.ParseInt(parts[3], 10, 64)
		if d, err := time.ParseDuration(fmt.Sprintf("%s%dh%s", parts[1], (years*365+days)*24, parts[4])); err == nil {
			return Duration(d), nil
		}
	}
	return 0, fmt.Errorf("%.40q is no duration: write it like 500ms, 90s, 1h30m, 7d or 1y", text)
}

func (d Duration) String() string {
	var text strings.Builder
	rest := time.Duration(d).Abs()
	if d < 0 {
		text.WriteByte('-')
	}
	for _, unit := range []struct {
		length time.Duration
		symbol string
	}{{year, "y"}, {day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if n := int64(rest / unit.length); n > 0 {
			fmt.Fprint(&text, n, unit.symbol)
		}
		rest %= unit.length
	}
	if rest > 0 {
		text.WriteString(rest.String())
	}
	return cmp.Or(text.String(), "0s")
}

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) (err error) {
	*d, err = ParseDuration(string(text))
	return err
}
