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
	"github.com/pmibox/pmibox/web/api"
)

func TestABackupIsASecretFile(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	path := filepath.Join(t.TempDir(), "backup")
	check(os.WriteFile(path, []byte("earlier"), 0o644))
	wantFailure(t, pmibox(t, l.Data, "backup", path), 2, "exists", "--force")
	wantFailure(t, pmibox(t, l.Data, "backup", filepath.Dir(path), "--force"), 2, "no plain file")
	wantFailure(t, pmibox(t, l.Data, "backup", filepath.Join(path+"s", "backup")), 2, "cannot write", "no such file")
	wantFailure(t, pmibox(t, l.Data, "backup", path, "--force", "--user", "User1", "--password", l.Secret("user.password")), 2, "only the administrator")
	wantFailure(t, pmibox(t, t.TempDir(), "backup", path, "--force"), 2, "there is no store")
	if got := files(filepath.Dir(path)); len(got) != 1 || got["backup"] != "earlier" {
		t.Errorf("the refusals have left %q", got)
	}
	if got := pmibox(t, l.Data, "backup", path, "--force"); got.Code != 0 || !strings.Contains(got.Stderr, "private key") {
		t.Errorf("backup: %+v", got)
	}
	if mode := must(os.Stat(path)).Mode(); mode != 0o600 {
		t.Errorf("the backup has the mode %v", mode)
	}
}

func TestBackupsAreConsistentWhileWritesGoOn(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	const people = 60
	conn, written := l.asAdmin(), make(chan int, people)
	var writer sync.WaitGroup
	writer.Go(func() {
		defer close(written)
		for i := range people {
			uid := fmt.Sprint("p", i)
			check(conn.Add(person(uid)))
			serial := must(try[api.Certificate](l, "POST /certificates", terms(uid, "public"))).Serial
			must(try[api.Certificate](l, "POST /certificates/"+serial+"/revoke", nil))
			written <- i + 1
		}
	})
	backups := make(map[int][]byte)
	for n := range written {
		if n%20 == 5 {
			backups[n] = do[[]byte](l, "GET /backup", nil)
		}
	}
	writer.Wait()
	for n, backup := range backups {
		data := t.TempDir()
		restore := e2e.Pmibox(t, "restore", "-", "--data", data)
		restore.Stdin = bytes.NewReader(backup)
		e2e.Output(t, restore)
		copied := serve(t, data)
		copied.wantSound()
		if got := len(copied.find("(uid=p*)", "1.1")); got < n {
			t.Errorf("a backup that was taken after %d people has %d", n, got)
		}
	}
}

func TestASlowReaderOfABackupHoldsNothingUp(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	ann, photo := person("ann"), make([]byte, 5<<20) // more than the sockets hold
	rand.Read(photo)
	ann.Attribute("jpegPhoto", []string{string(photo)})
	check(l.asAdmin().Add(ann))
	response, err := l.request("GET /backup", nil)
	check(err)
	defer response.Body.Close()

	l.issue("User1", "public")
	do[api.Signer](l, "POST /reset", nil)
	do[[]byte](l, "POST /restore", must(io.ReadAll(response.Body)))
	if len(l.find("(uid=ann)", "1.1")) != 1 {
		t.Error("the backup is not that of when it was asked for")
	}
}

func TestRestoreIntoAnEmptyFolder(t *testing.T) {
	t.Parallel()
	old := serve(t, t.TempDir())
	check(old.asAdmin().Add(person("ann")))
	ac := old.save(old.issue("ann", "personnel"))
	old.Stop()
	backup := old.backup() // of a stopped appliance
	old = serve(t, old.Data)
	old.revoke(old.issue("ann", "public"))

	data := filepath.Join(t.TempDir(), "not", "there")
	if got := pmibox(t, data, "restore", backup); got.Code != 0 || !strings.Contains(got.Stderr, "is not known") {
		t.Fatalf("restore: %+v", got)
	}
	l := serve(t, data)
	wantSameFiles(t, files(l.Path("")), files(old.Path("")), "endpoints.json", "User1.p12", "User2.p12", "User3.p12", "User4.p12", "User5.p12")
	l.asAdmin()
	l.wantQuery("ann", "Permit")
	l.wantSound()
	if !l.verifies(ac) {
		t.Error("an AC of the backup does not verify")
	}
	if got, last := l.acrl().Number, old.acrl().Number; got.Cmp(last) <= 0 {
		t.Errorf("the CRL number has gone from %d to %d", last, got)
	}
}

func TestRestoreOverAStore(t *testing.T) {
	t.Parallel()
	for name, restore := range map[string]func(l *lab, backup string) (*lab, string){
		"running": func(l *lab, backup string) (*lab, string) { return l, l.run("restore", backup, "--json") },
		"killed": func(l *lab, backup string) (*lab, string) {
			l.Kill()
			printed := l.run("restore", backup, "--json")
			return serve(l.t, l.Data), printed
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := serve(t, t.TempDir())
			conn := l.asAdmin()
			check(conn.Add(person("ann")))
			revoked, kept := l.issue("User1", "personnel"), l.save(l.issue("ann", "personnel"))
			revokedPKC := do[api.PKC](l, "POST /pkcs", api.PKCOrder{Holder: "ann"}).Serial
			policy := do[[]byte](l, "GET /policy", nil)
			backup := l.backup()

			l.revoke(revoked)
			do[api.PKC](l, "POST /pkcs/"+revokedPKC+"/revoke", nil)
			key := do[api.Signer](l, "POST /keys", api.Rollover{Type: "ecdsa"})
			check(conn.Add(person("bob")))
			since := l.issue("User5", "personnel")
			pkcSince := do[api.PKC](l, "POST /pkcs", api.PKCOrder{Holder: "bob"}).Serial
			do[[]byte](l, "PUT /policy", bytes.ReplaceAll(policy, []byte("flight_information"), []byte("other_information")))
			gone := []string{l.save(revoked), l.save(since)}
			number, trail := l.acrl().Number, do[audit.Verdict](l, "GET /audit/verify", nil)

			l, printed := restore(l, backup)
			if !strings.Contains(printed, `"revokedAcs": 2`) || !strings.Contains(printed, `"revokedPkcs": 1`) { // the policy is an AC
				t.Errorf("restore prints %s", printed)
			}
			l.wantSound()
			l.wantQuery("ann", "Permit")
			l.wantQuery("User1", "Deny")
			l.wantQuery("User5", "Deny")
			if !l.verifies(kept) || l.verifies(gone[0]) || l.verifies(gone[1]) || len(l.find("(uid=bob)")) > 0 {
				t.Error("the lab is not the backup less what was revoked and issued since")
			}
			if got := l.run("ac", "list", "--holder", "User5", "--state", "revoked"); !strings.Contains(got, since) {
				t.Errorf("AC %s is not among\n%s", since, got)
			}
			wantOnCRL(l, revokedPKC, pkcSince)
			if got := l.acrl(); got.Number.Cmp(number) <= 0 || fmt.Sprintf("%x", got.AuthorityKeyID) != key.KeyID {
				t.Errorf("the ACRL is number %d by the key %x, after %d by %s", got.Number, got.AuthorityKeyID, number, key.KeyID)
			}
			if next := l.issue("ann", "public"); len(next) == len(since) && next <= since {
				t.Errorf("the serial %s follows %s", next, since)
			}
			if got := l.run("audit", "export", "--format", "jsonl"); !strings.Contains(got, trail.Head) || !strings.Contains(got, "store.restore") {
				t.Errorf("the trail does not go on from %s:\n%s", trail.Head, got)
			}
		})
	}
}

func wantOnCRL(l *lab, serials ...string) {
	l.t.Helper()
	entries := must(x509.ParseRevocationList(do[[]byte](l, "GET /crl", nil))).RevokedCertificateEntries
	for _, serial := range serials {
		if !slices.ContainsFunc(entries, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Text(16) == serial }) {
			l.t.Errorf("PKC %s is not on the CRL", serial)
		}
	}
}

func TestRestoreAfterResetsRevivesNothingRevoked(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	revoked := l.issue("User1", "personnel")
	kept, backup := l.save(l.issue("User5", "personnel")), l.backup()
	l.revoke(revoked)
	gone := []string{l.save(revoked), l.save(l.issue("User1", "official"))}
	l.run("reset")
	gone = append(gone, l.save(l.issue("User1", "official")))
	later := l.backup()
	l.run("reset")

	l.run("restore", backup)
	l.wantSound()
	l.wantQuery("User1", "Deny")
	l.wantQuery("User5", "Permit")
	if !l.verifies(kept) || l.verifies(gone[0]) || l.verifies(gone[1]) || l.verifies(gone[2]) {
		t.Error("the lab is not the backup less what was revoked and issued since")
	}
	l.run("restore", later)
	l.wantSound()
	if l.verifies(kept) || l.verifies(gone[0]) || !l.verifies(gone[2]) {
		t.Error("the lab is not the later backup")
	}
}

func TestAPasswordOfAFlagWinsOverTheBackup(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	backup, users := l.backup(), l.Secret("user.password")
	l.Stop()
	l = serve(t, l.Data, "--admin-password", "newer")
	must(l.asAdmin().PasswordModify(ldap.NewPasswordModifyRequest(user1, "", "changed")))
	l.run("restore", backup)
	must(l.bind(user1, users))
	must(l.bind(admin, "newer"))
	if got := l.Secret("admin.password"); got != "newer" {
		t.Errorf("admin.password holds %q", got)
	}
}

func gzipped(content []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	must(w.Write(content))
	check(w.Close())
	return file.Bytes()
}

func TestABackupThatIsRefusedChangesNothing(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	good := do[[]byte](l, "GET /backup", nil)
	content := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(good)))))
	flipped := bytes.Clone(good)
	flipped[len(flipped)/2] ^= 1
	refusals := []struct {
		file []byte
		want string
	}{
		{nil, "no pmibox backup"},
		{content, "still compressed"},
		{gzipped([]byte("dn: o=pmi\n")), "no pmibox backup"},
		{good[:len(good)/2], "cut short"},
		{flipped, "damaged"},
		{gzipped(content[:len(content)-100]), "damaged"},
		{gzipped(bytes.Replace(content, []byte(`"pmiboxBackup":1`), []byte(`"pmiboxBackup":2`), 1)), "format version 2"},
		{do[[]byte](serve(t, t.TempDir()), "GET /backup", nil), "another appliance"},
		{do[[]byte](serve(t, t.TempDir(), "--base-dn", "dc=other"), "GET /backup", nil), "holds the base DN dc=other"},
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
	l.wantQuery("User2", "Permit")
	l.Stop()
	try()
}

func TestAStoreThatIsRefusedIsLeftAlone(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	backup := l.backup()
	l.Stop()
	path := filepath.Join(l.Data, "pmibox.db")
	whole := must(os.ReadFile(path))
	for _, c := range []struct {
		content   []byte
		want      string
		checkCode int
	}{
		{nil, "truncated", 1},
		{whole[:5000], "truncated", 1},
		{whole[:10*os.Getpagesize()], "truncated", 1},
		{bytes.ReplaceAll(whole, []byte("format1"), []byte("format2")), "format version 2", 2},
	} {
		check(os.WriteFile(path, c.content, 0o600))
		before, lab := files(l.Data), files(l.Path(""))
		wantFailure(t, e2e.Run(t, e2e.Pmibox(t, e2e.ServeArgs(l.Data)...)), 2, path, c.want)
		wantFailure(t, pmibox(t, l.Data, "backup", "-"), 2, path, c.want)
		wantFailure(t, pmibox(t, l.Data, "restore", backup), 2, path, c.want)
		wantFailure(t, pmibox(t, l.Data, "store", "check"), c.checkCode, path, c.want)
		wantSameFiles(t, files(l.Data), before)
		wantSameFiles(t, files(l.Path("")), lab)
	}
	check(os.Remove(path)) // as the message advises
	l.run("restore", backup)
	serve(t, l.Data).wantQuery("User2", "Permit")
}

func TestStoreCheckNamesAFaultRunningOrStopped(t *testing.T) {
	t.Parallel()
	l := serve(t, t.TempDir())
	l.Stop()
	path := filepath.Join(l.Data, "pmibox.db")
	check(os.WriteFile(path, bytes.ReplaceAll(must(os.ReadFile(path)), []byte(`"action":"policy.set"`), []byte(`"action":"policy.got"`)), 0o600))
	before := files(l.Data)
	wantFailure(t, pmibox(t, l.Data, "store", "check"), 1, "audit trail: event 2 does not match its hash")
	wantSameFiles(t, files(l.Data), before)
	serve(t, l.Data)
	wantFailure(t, pmibox(t, l.Data, "store", "check", "--json"), 1, `"sound": false`, "event 2 does not match its hash")
}
