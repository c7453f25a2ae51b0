package e2e

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
)

// PeakMiB returns the most memory that has been resident in the process.
func (p *process) PeakMiB() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	if err != nil {
		p.tb.Skipf("resident memory is read from Linux's /proc: %v", err)
	}
	kiB, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	if err != nil {
		p.tb.Fatal(err)
	}
	return float64(kiB) / 1024
}
