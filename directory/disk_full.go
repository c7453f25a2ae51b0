package directory

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
)

// ErrDiskFull matches the failure of a write for want of room.
var ErrDiskFull = errors.New("the disk is full")

// ExplainFull returns err, and makes it an [ErrDiskFull] if it says that a
// disk, a quota or the limit on a file's size is used up. It goes by the text,
// which is all that bbolt keeps of a failure to grow its file.
func ExplainFull(err error) error {
	says := func(cause syscall.Errno) bool { return strings.Contains(err.Error(), cause.Error()) }
	if err == nil || errors.Is(err, ErrDiskFull) || !slices.ContainsFunc([]syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}, says) {
		return err
	}
	return fmt.Errorf("%w (%w): make room on it, and try again", ErrDiskFull, err)
}

// explainShortage is [ExplainFull] for a failure of bbolt, which may also lack
// the memory to map its file.
func explainShortage(err error) error {
	if strings.Contains(err.Error(), syscall.ENOMEM.Error()) {
		return fmt.Errorf("there is too little memory to map the store (%w): raise the limit (ulimit -v), and start pmibox again", err)
	}
	return ExplainFull(err)
}
