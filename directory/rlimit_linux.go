package directory

import (
	"math"
	"syscall"
)

// addressSpaceLimit returns the limit that `ulimit -v` sets, in bytes.
func addressSpaceLimit() uint64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_AS, &limit) != nil {
		return math.MaxUint64
	}
	return limit.Cur
}
