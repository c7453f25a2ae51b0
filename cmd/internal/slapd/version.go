package slapd

import (
	"fmt"
	"os/exec"
	"regexp"
)

// Version returns the version of the installed server, such as "2.5.13".
func Version() (string, error) {
	program, err := find()
	if err != nil {
		return "", err
	}
	banner, err := exec.Command(program, "-VV").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("slapd -VV: %w: %s", err, banner)
	}
	return string(regexp.MustCompile(`\d+(\.\d+)+`).Find(banner)), nil
}

// find returns the server's path, which Debian keeps out of a user's PATH.
func find() (string, error) {
	for _, name := range []string{"slapd", "/usr/sbin/slapd"} {
		if program, err := exec.LookPath(name); err == nil {
			return program, nil
		}
	}
	return "", ErrMissing
}
