package recovery_test

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/authority/audit"
	"github.com/pmibox/pmibox/cmd/internal/e2e"
	"github.com/pmibox/pmibox/cmd/internal/recovery"
	"github.com/pmibox/pmibox/web/api"
)

func TestABackupIsASecretFile(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	path := filepath.Join(t.TempDir(), "backup")
	e2e.Check(t, os.WriteFile(path, []byte("earlier"), 0o644))
	wantFailure(t, l.Try("backup", path), 2, "exists", "--force")
	wantFailure(t, l.Try("backup", filepath.Dir(path), "--force"), 2, "no plain file")
	wantFailure(t, l.Try("backup", filepath.Join(path+"s", "backup")), 2, "cannot write", "no such file")
	wantFailure(t, l.Try("backup", path, "--force", "--user", "User1", "--password", l.Secret("user.password")), 2, "only the administrator")
	wantFailure(t, pmibox(t, t.TempDir(), "backup", path, "--force"), 2, "there is no store")
	if got := files(filepath.Dir(path)); len(got) != 1 || got["backup"] != "earlier" {
		t.Errorf("the refusals have left %q", got)
	}
	if got := l.Try("backup", path, "--force"); got.Code != 0 || !strings.Contains(got.Stderr, "private key") {
		t.Errorf("backup: %+v", got)
	}
	if mode := e2e.Must(os.Stat(path)).Mode(); mode != 0o600 {
		t.Errorf("the backup has the mode %v", mode)
	}
}

func TestBackupsAreConsistentWhileWritesGoOn(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	const people = 60
	conn, written := l.AsAdmin(), make(chan int, people)
	var writer sync.WaitGroup
	writer.Go(func() {
		defer close(written)
		for i := range people {
			uid := fmt.Sprint("p", i)
			e2e.Check(t, conn.Add(person(uid)))
			serial := e2e.Must(try[api.Certificate](l, "POST /certificates", publicRole(uid))).Serial
			e2e.Must(try[api.Certificate](l, "POST /certificates/"+serial+"/revoke", nil))
			written <- i + 1
		}
	})
	backups := make(map[int][]byte)
	for n := range written {
		if n%20 == 5 {
			backups[n] = e2e.Must(l.Client().Backup(t.Context()))
		}
	}
	writer.Wait()
	for n, backup := range backups {
		data := t.TempDir()
		restore := e2e.Pmibox(t, "restore", "-", "--data", data)
		restore.Stdin = bytes.NewReader(backup)
		e2e.Output(t, restore)
		copied := e2e.NewLab(t, e2e.In(data))
		wantSound(copied)
		if got := len(find(copied, "(uid=p*)", "1.1")); got < n {
			t.Errorf("a backup that was taken after %d people has %d", n, got)
		}
	}
}

func TestASlowReaderOfABackupHoldsNothingUp(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	ann, photo := person("ann"), make([]byte, 5<<20) // more than the sockets hold
	rand.Read(photo)
	ann.Attribute("jpegPhoto", []string{string(photo)})
	e2e.Check(t, l.AsAdmin().Add(ann))
	response, err := sendRequest(l, "GET /backup", nil)
	e2e.Check(t, err)
	defer response.Body.Close()

	l.Issue("User1", "public")
	e2e.Must(l.Client().Reset(l.TB.Context()))
	do[[]byte](l, "POST /restore", e2e.Must(io.ReadAll(response.Body)))
	if len(find(l, "(uid=ann)", "1.1")) != 1 {
		t.Error("the backup is not that of when it was asked for")
	}
}

func TestRestoreIntoAnEmptyFolder(t *testing.T) {
	t.Parallel()
	old := e2e.NewLab(t)
	e2e.Check(t, old.AsAdmin().Add(person("ann")))
	ac := saveAC(old, old.Issue("ann", "personnel"))
	old.Stop()
	backup := old.Backup() // of a stopped appliance
	old = e2e.NewLab(t, e2e.In(old.Data))
	old.Revoke(old.Issue("ann", "public"))

	data := filepath.Join(t.TempDir(), "not", "there")
	if got := pmibox(t, data, "restore", backup); got.Code != 0 || !strings.Contains(got.Stderr, "is not known") {
		t.Fatalf("restore: %+v", got)
	}
	l := e2e.NewLab(t, e2e.In(data))
	wantSameFiles(t, files(l.Path("")), files(old.Path("")), "endpoints.json", "User1.p12", "User2.p12", "User3.p12", "User4.p12", "User5.p12")
	l.AsAdmin()
	wantQuery(l, "ann", "Permit")
	wantSound(l)
	if !verifies(l, ac) {
		t.Error("an AC of the backup does not verify")
	}
	if got, last := currentACRL(l).Number, currentACRL(old).Number; got.Cmp(last) <= 0 {
		t.Errorf("the CRL number has gone from %d to %d", last, got)
	}
}

func TestRestoreOverAStore(t *testing.T) {
	t.Parallel()
	for name, restore := range map[string]func(l *e2e.Lab, backup string) (*e2e.Lab, string){
		"running": func(l *e2e.Lab, backup string) (*e2e.Lab, string) { return l, l.Pmibox("restore", backup, "--json") },
		"killed": func(l *e2e.Lab, backup string) (*e2e.Lab, string) {
			l.Kill()
			printed := l.Pmibox("restore", backup, "--json")
			return e2e.NewLab(l.TB, e2e.In(l.Data)), printed
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := e2e.ServeCopy(t)
			conn := l.AsAdmin()
			e2e.Check(t, conn.Add(person("ann")))
			revoked, kept := l.Issue("User1", "personnel"), saveAC(l, l.Issue("ann", "personnel"))
			revokedPKC := do[api.PKC](l, "POST /pkcs", api.PKCOrder{Holder: "ann"}).Serial
			policy := do[[]byte](l, "GET /policy", nil)
			backup := l.Backup()

			l.Revoke(revoked)
			do[api.PKC](l, "POST /pkcs/"+revokedPKC+"/revoke", nil)
			key := e2e.Must(l.Client().RollOver(t.Context(), api.Rollover{Type: "ecdsa"}))
			e2e.Check(t, conn.Add(person("bob")))
			since := l.Issue("User5", "personnel")
			pkcSince := do[api.PKC](l, "POST /pkcs", api.PKCOrder{Holder: "bob"}).Serial
			do[[]byte](l, "PUT /policy", bytes.ReplaceAll(policy, []byte("flight_information"), []byte("other_information")))
			gone := []string{saveAC(l, revoked), saveAC(l, since)}
			number, trail := currentACRL(l).Number, do[audit.Verdict](l, "GET /audit/verify", nil)

			l, printed := restore(l, backup)
			if !strings.Contains(printed, `"revokedAcs": 2`) || !strings.Contains(printed, `"revokedPkcs": 1`) { // the policy is an AC
				t.Errorf("restore prints %s", printed)
			}
			wantSound(l)
			wantQuery(l, "ann", "Permit")
			wantQuery(l, "User1", "Deny")
			wantQuery(l, "User5", "Deny")
			if !verifies(l, kept) || verifies(l, gone[0]) || verifies(l, gone[1]) || len(find(l, "(uid=bob)")) > 0 {
				t.Error("the lab is not the backup less what was revoked and issued since")
			}
			if got := l.Pmibox("ac", "list", "--holder", "User5", "--state", "revoked"); !strings.Contains(got, since) {
				t.Errorf("AC %s is not among\n%s", since, got)
			}
			wantOnCRL(l, revokedPKC, pkcSince)
			if got := currentACRL(l); got.Number.Cmp(number) <= 0 || fmt.Sprintf("%x", got.AuthorityKeyID) != key.KeyID {
				t.Errorf("the ACRL is number %d by the key %x, after %d by %s", got.Number, got.AuthorityKeyID, number, key.KeyID)
			}
			if next := l.Issue("ann", "public"); len(next) == len(since) && next <= since {
				t.Errorf("the serial %s follows %s", next, since)
			}
			if got := l.Pmibox("audit", "export", "--format", "jsonl"); !strings.Contains(got, trail.Head) || !strings.Contains(got, "store.restore") {
				t.Errorf("the trail does not go on from %s:\n%s", trail.Head, got)
			}
		})
	}
}

func wantOnCRL(l *e2e.Lab, serials ...string) {
	l.TB.Helper()
	entries := e2e.Must(x509.ParseRevocationList(do[[]byte](l, "GET /crl", nil))).RevokedCertificateEntries
	for _, serial := range serials {
		if !slices.ContainsFunc(entries, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Text(16) == serial }) {
			l.TB.Errorf("PKC %s is not on the CRL", serial)
		}
	}
}

func TestRestoreAfterResetsRevivesNothingRevoked(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	revoked := l.Issue("User1", "personnel")
	kept, backup := saveAC(l, l.Issue("User5", "personnel")), l.Backup()
	l.Revoke(revoked)
	gone := []string{saveAC(l, revoked), saveAC(l, l.Issue("User1", "official"))}
	l.Pmibox("reset")
	gone = append(gone, saveAC(l, l.Issue("User1", "official")))
	later := l.Backup()
	l.Pmibox("reset")

	l.Pmibox("restore", backup)
	wantSound(l)
	wantQuery(l, "User1", "Deny")
	wantQuery(l, "User5", "Permit")
	if !verifies(l, kept) || verifies(l, gone[0]) || verifies(l, gone[1]) || verifies(l, gone[2]) {
		t.Error("the lab is not the backup less what was revoked and issued since")
	}
	l.Pmibox("restore", later)
	wantSound(l)
	if verifies(l, kept) || verifies(l, gone[0]) || !verifies(l, gone[2]) {
		t.Error("the lab is not the later backup")
	}
}

func TestAPasswordOfAFlagWinsOverTheBackup(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	backup, users := l.Backup(), l.Secret("user.password")
	l.Stop()
	l = e2e.ServeData(t, l.Data, "--admin-password", "newer")
	e2e.Must(l.AsAdmin().PasswordModify(ldap.NewPasswordModifyRequest(user1, "", "changed")))
	l.Pmibox("restore", backup)
	e2e.Must(l.Bind(user1, users))
	e2e.Must(l.Bind(admin, "newer"))
	if got := l.Secret("admin.password"); got != "newer" {
		t.Errorf("admin.password holds %q", got)
	}
}

func gzipped(t *testing.T, content []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	e2e.Must(w.Write(content))
	e2e.Check(t, w.Close())
	return file.Bytes()
}

func TestABackupThatIsRefusedChangesNothing(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	good := e2e.Must(l.Client().Backup(t.Context()))
	content := e2e.Must(io.ReadAll(e2e.Must(gzip.NewReader(bytes.NewReader(good)))))
	flipped := bytes.Clone(good)
	flipped[len(flipped)/2] ^= 1
	refusals := []struct {
		file []byte
		want string
	}{
		{nil, "no pmibox backup"},
		{content, "still compressed"},
		{gzipped(t, []byte("dn: o=pmi\n")), "no pmibox backup"},
		{good[:len(good)/2], "cut short"},
		{flipped, "damaged"},
		{gzipped(t, content[:len(content)-100]), "damaged"},
		{gzipped(t, bytes.Replace(content, []byte(`"pmiboxBackup":`), []byte(`"pmiboxBackup":99`), 1)), "format version 99"},
		{do[[]byte](e2e.NewLab(t, e2e.In(t.TempDir())), "GET /backup", nil), "another appliance"},
		{do[[]byte](e2e.Serve(t, "--base-dn", "dc=other"), "GET /backup", nil), "holds the base DN dc=other"},
	}
	try := func() {
		store, lab := files(l.Data), files(l.Path(""))
		for _, refusal := range refusals {
			restore := e2e.Pmibox(t, "restore", "-", "--data", l.Data)
			restore.Stdin = bytes.NewReader(refusal.file)
			wantFailure(t, e2e.Run(t, restore), 2, refusal.want)
		}
		wantSameFiles(t, files(l.Data), store)
		wantSameFiles(t, files(l.Path("")), lab)
	}
	try()
	wantQuery(l, "User2", "Permit")
	l.Stop()
	try()
}

func TestAStoreThatIsRefusedIsLeftAlone(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	backup := l.Backup()
	l.Stop()
	path := filepath.Join(l.Data, "pmibox.db")
	whole, format := e2e.Must(os.ReadFile(path)), recovery.Migrations.Format()
	for _, c := range []struct {
		content   []byte
		want      string
		checkCode int
	}{
		{nil, "truncated", 1},
		{whole[:5000], "truncated", 1},
		{whole[:10*os.Getpagesize()], "truncated", 1},
		{bytes.ReplaceAll(whole, fmt.Append(nil, "format", format), fmt.Append(nil, "format", format+1)), fmt.Sprint("format version ", format+1), 2},
	} {
		e2e.Check(t, os.WriteFile(path, c.content, 0o600))
		before, lab := files(l.Data), files(l.Path(""))
		wantFailure(t, e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(l.Data)...)), 2, path, c.want)
		wantFailure(t, l.Try("backup", "-"), 2, path, c.want)
		wantFailure(t, l.Try("restore", backup), 2, path, c.want)
		wantFailure(t, l.Try("store", "check"), c.checkCode, path, c.want)
		wantSameFiles(t, files(l.Data), before)
		wantSameFiles(t, files(l.Path("")), lab)
	}
	e2e.Check(t, os.Remove(path)) // as the message advises
	l.Pmibox("restore", backup)
	wantQuery(e2e.NewLab(t, e2e.In(l.Data)), "User2", "Permit")
}

func TestStoreCheckNamesAFaultRunningOrStopped(t *testing.T) {
	t.Parallel()
	l := e2e.NewLab(t)
	l.Stop()
	path := filepath.Join(l.Data, "pmibox.db")
	e2e.Check(t, os.WriteFile(path, bytes.ReplaceAll(e2e.Must(os.ReadFile(path)), []byte(`"action":"policy.set"`), []byte(`"action":"policy.got"`)), 0o600))
	before := files(l.Data)
	wantFailure(t, l.Try("store", "check"), 1, "audit trail: event 2 does not match its hash")
	wantSameFiles(t, files(l.Data), before)
	e2e.NewLab(t, e2e.In(l.Data))
	wantFailure(t, l.Try("store", "check", "--json"), 1, `"sound": false`, "event 2 does not match its hash")
}
