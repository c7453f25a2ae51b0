//go:build !linux

package directory

import "math"

func addressSpaceLimit() uint64 { return math.MaxUint64 }
