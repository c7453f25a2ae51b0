package sso_test

import (
	"path/filepath"
	"testing"
)

func TestLoginsEndWithARestoreAndAReset(t *testing.T) {
	t.Parallel()
	l := serveLab(t)
	app, backup := l.url+"/apps/public/", filepath.Join(t.TempDir(), "backup")
	l.pmibox("backup", backup)
	b := l.browser().get(app).logIn("User3").expect(200).browser
	for _, command := range [][]string{{"restore", backup}, {"reset"}} {
		l.pmibox(command...)
		form := b.get(app)
		form.expectLoginForm()
		form.logIn("User3").expect(200)
	}
}
