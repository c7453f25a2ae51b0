package cli

import (
	"os"

	"github.com/pmibox/pmibox/cmd/internal/like"
)

// arguments returns those of the process. A Compose file that was written for
// another image may have a command such as --copy-service, which stands for "serve".
func arguments() []string {
	level, ofImage := like.Command(os.Args[1:])
	switch {
	case !ofImage || os.Getenv(variableFor("like")) == "":
		return os.Args[1:]
	case level == "" || os.Getenv(variableFor("log-level")) != "":
		return []string{"serve"}
	}
	return []string{"serve", "--log-level", level}
}
