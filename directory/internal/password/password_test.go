package password

import (
	"context"
	"errors"
	"strings"
	"testing"
)

// These hashes of "secret" were made by OpenLDAP's slappasswd, libxcrypt and Python's hashlib.
var fromOpenLDAP = []string{
	"{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=",
	"{SSHA}ev92wi7JuknxqB1yc3Yrk2eH4Sr0O49Q",
	"{SHA256}K7gNU3sdo+OL0wNhqoVWhr3g6s1xYv72ol/pe/Unols=",
	"{SSHA256}HR7O9T8QeWAY+r2iuYUFpiBR15Zxg6edWtHHbq+c2FMjj9DEPKgKgw==",
	"{SHA384}WKd1ukESvjAFrkQHznV9iP2nHUBJe7gCbsrFTU4//HIyzo3jq1rLMK45dg/ufFPt",
	"{SSHA384}RTCi+2wTufFdSKcJJWM6EQM+z7JeLFlTN9vjiywbIiAVvdFy0j37FhkMn+MsVW/fFnFzdCfSCC4=",
	"{SHA512}vSsar3708Jvp9Szi2NWZZ02Bqp1qRCFpbcTZPdBhnWgs5WtNZKnvCXdhztmeD2cmW192CF5bDufKRpayrW/isg==",
	"{SSHA512}ckJak3nQwyJyOMQ8ZXG4zSaaoOFFUz11XxAo9Hktyue8/FxyqBfiVU7R9gmjNs1x3LKm0ZjqPU3BShiRlAH/syIGt0c0rB2I",
	"{ARGON2}$argon2i$v=19$m=4096,t=3,p=1$WAclOeSQZsf9xoBWf8d4qA$5ZbSYV02okLC0leY7It8Qiyzr2AxtR/gsn+ZI+IX8Uk",
	"{CRYPT}$2b$04$OWjXUt9Oq169rYgi0AvLm.KZbNpoDX1q7pH.KMzHFBcby7msq9OiO",
	"{MD5}Xr4ilOzQ4PCOq3aQ0qbuaQ==",
	"{SMD5}mc0uWpXVVe5747A4pKhGJXNhbHQ=",
	"$2a$06$abcdefghijklmnopqrstuuxLa0AkDDSrQ9VwNnETzOsObiucpMYgC",
	"{CRYPT}$1$saltsalt$9xy1btjgzLYfb7hivXtC//",
	"{CRYPT}$1$$ysVNzQc4CTMkp5daOdZ.3/",
	"{CRYPT}$5$saltsalt$0IyaXrmV7.sGNS6tirgqHLqX/G.FBvgkYA.lpPdS5sA",
	"{CRYPT}$6$saltsalt$TVLlQcbpFVof5W3Yz4DTP6gRstiNuHwwTt6GLc1E5n0U0aDehy0S5knV8wiOQSpT0Y77vwPZN.Pq.H91p5hVO1",
	"{CRYPT}$6$rounds=1200$0123456789abcdef$aVryvHESuUY0A8USVhBfVD2MFtMUXgxUPLcGx6TnsTkgj/wREf4Aw2sza.M.QXSsBEfS9m3SX6yYCBEb40KYH/",
	"{PBKDF2}100$....c2FsdC1vZi1hLWxhYg$jOVK..Oz3jyKRC1mPK3.PSVLNeQ",
	"{PBKDF2-SHA256}100$....c2FsdC1vZi1hLWxhYg$YjLrsBdYVyC0b3sKdsUfBv2A6lNPN/QtXZnGVVXnZGI",
	"{PBKDF2-SHA512}100$++++c2FsdC1vZi1hLWxhYg==$blE5Ie9fqEbZUEN6G5hxT8VFxxx5v7n3UUSgOP4jFI9mrB5yYXSpbDVx0XfRGm+TBVR0fzAuxydZhtkK/1u8JA==",
	"{PBKDF2_SHA256}AAAAZPvvvnNhbHQtb2YtYS1sYWL7775zYWx0LW9mLWEtbGFi++++c2FsdC1vZi1hLWxhYvvvvnNhbHQtb2YtYS1sYWIduoK5Xa4K+N/MhC94uTP2hZbPO+EaNQmsr97e7qtpOn7xblD0CNgLWJfjk1iK2Y4NpghPyS6Nux3SwUV4StDw7iZ3oieRzPg4Y+zE3O0wjot9kv5KIMWx3tNThiaGcUIPjDiICzxMs/n5tK31y6fI3lGXUCopvXM4l5K0KWZAXbb5vdvJyTKWjcZlWM0irpJB78hp8H8NQ3Zr84McucTPHwYgSWoC/HJ5hPNKPma1GF38keE/5MF5uEuz1+79StwzD3D0rlpzAffkjgjTJDMTeRef4pkG700ydU0Iklj9Krh8QEDLNt3eLz9k8fnqw8Z48oqSRLzxAZh1jaOekA9h",
}

func TestSchemes(t *testing.T) {
	for _, hashed := range append(fromOpenLDAP, Hash([]byte("secret")), strings.Replace(fromOpenLDAP[1], "SSHA", "ssha", 1)) {
		v, err := parse([]byte(hashed))
		if err != nil || IsPlain([]byte(hashed)) || !v.matches([]byte("secret")) || v.matches([]byte(hashed)) || v.matches([]byte("Secret")) {
			t.Errorf("%s does not tell the password from another: %v", hashed, err)
		}
	}
}

func TestUsableNamesTheFault(t *testing.T) {
	const saltAndSum = "$c2FsdHNhbHQ$c3Vtc3Vtc3Vtc3Vtc3Vtc3Vt"
	for hashed, want := range map[string]string{
		"secret":        "not hashed",
		"{SASL}abcd":    "{SASL} is not supported",
		"{CRYPT}$y$a$b": "only with $1$",
		"{CRYPT}$6$rounds=1000001$a$" + strings.Repeat("a", 86): "crypt cost limit",
		"{PBKDF2}2000001$c2FsdA$" + strings.Repeat("a", 27):     "PBKDF2 cost limit",
		"{PBKDF2}0$c2FsdA$" + strings.Repeat("a", 27):           "malformed",
		"{CRYPT}$6$a$b":   "malformed",
		"{SSHA}c2hvcnQ=":  "malformed",
		"{CRYPT}$2b$":     "malformed",
		"{ARGON2}$argon2": "malformed",
		"{CRYPT}$2b$15$" + strings.Repeat("a", 53):             "bcrypt cost limit",
		"{ARGON2}$argon2d$v=19$m=8,t=1,p=1" + saltAndSum:       "only with argon2id and argon2i",
		"{ARGON2}$argon2id$v=19$m=8,t=0,p=1" + saltAndSum:      "malformed",
		"{ARGON2}$argon2id$v=19$m=65537,t=1,p=1" + saltAndSum:  "argon2 cost limit",
		"{ARGON2}$argon2id$v=19$m=1,t=600000,p=1" + saltAndSum: "argon2 cost limit",
		"{ARGON2}$argon2id$v=19$m=4096,t=1,p=256" + saltAndSum: "argon2 cost limit",
	} {
		if err := Usable([]byte(hashed)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v; want an error with %q", hashed, err, want)
		}
	}
}

var errBusy = errors.New("busy")

func TestTheQueueHasAnEnd(t *testing.T) {
	c := NewChecker(errBusy, nil)
	hashes := [][]byte{[]byte(fromOpenLDAP[1])}
	for range MaxQueued - 1 {
		c.queue <- struct{}{}
	}
	for range 2 { // each gives the last place back
		if _, err := c.Match(t.Context(), hashes, []byte("wrong")); err != nil {
			t.Fatal(err)
		}
	}
	c.queue <- struct{}{}
	if _, err := c.Match(t.Context(), hashes, []byte("wrong")); !errors.Is(err, errBusy) {
		t.Errorf("a wrong password joins a full queue: %v", err)
	}
	if matched, err := c.Match(t.Context(), hashes, []byte("secret")); matched == nil {
		t.Errorf("a password that needs no slow hash is refused: %v", err)
	}
}

// With every turn taken and no time to wait, a check succeeds only if it needs
// no slow hash.
func TestOnlyAKnownPasswordSkipsTheQueue(t *testing.T) {
	c := NewChecker(errBusy, nil)
	slow, quick := [][]byte{[]byte(Hash([]byte("secret")))}, [][]byte{[]byte(fromOpenLDAP[1])}
	if matched, err := c.Match(t.Context(), slow, []byte("secret")); matched == nil {
		t.Fatal(err)
	}
	for range cap(c.cores) {
		c.cores <- struct{}{}
	}
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	if matched, err := c.Match(impatient, slow, []byte("secret")); matched == nil {
		t.Errorf("a repeated bind waits: %v", err)
	}
	for what, hashes := range map[string][][]byte{"a slow hash": slow, "a quick hash": quick, "no hash": nil, "an unusable hash": {[]byte("{MD5}x")}} {
		if _, err := c.Match(impatient, hashes, []byte("wrong")); !errors.Is(err, context.Canceled) {
			t.Errorf("a wrong password against %s costs nothing: %v", what, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, hashed := range fromOpenLDAP {
		f.Add([]byte(hashed))
	}
	f.Fuzz(func(t *testing.T, hashed []byte) {
		if v, err := parse(hashed); err == nil && (IsPlain(hashed) || !v.slow && v.matches(hashed)) {
			t.Error("a hash is taken for a password")
		}
	})
}
