package like

import (
	"cmp"
	"strings"
)

// Command reports whether args are the command that a Compose file gives to one of the
// images, where it stands for "serve". It returns the level of the log that they
// ask for, if any. The other arguments only say how the image treats its own files.
func Command(args []string) (logLevel string, ok bool) {
	for i := 0; i < len(args); i++ {
		switch name, value, hasValue := strings.Cut(args[i], "="); name {
		case "--copy-service", "--keep-startup-env", "--dont-touch-etc-hosts", "/opt/bitnami/scripts/openldap/run.sh":
		case "--loglevel", "-l":
			if !hasValue && i+1 < len(args) {
				i++
				value = args[i]
			}
			logLevel = cmp.Or(map[string]string{"none": "error", "warning": "warn", "trace": "debug"}[value], value)
		default:
			return "", false
		}
	}
	return logLevel, len(args) > 0
}
