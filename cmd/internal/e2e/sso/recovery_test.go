package sso_test

import (
	"path/filepath"
	"testing"

	"github.com/pmibox/pmibox/cmd/internal/e2e"
)

func TestLoginsEndWithARestoreAndAReset(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	app, backup := l.Localhost()+"/apps/public/", filepath.Join(t.TempDir(), "backup")
	l.Pmibox("backup", backup)
	b := newBrowser(l).get(app).logIn("User3").expect(200).browser
	for _, command := range [][]string{{"restore", backup}, {"reset"}} {
		l.Pmibox(command...)
		form := b.get(app)
		form.expectLoginForm()
		form.logIn("User3").expect(200)
	}
}
