// Package password hashes passwords and checks them against the userPassword
// values that OpenLDAP writes: a scheme in braces, then the hash.
package password

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"regexp"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
)

// The cost of a new hash: of OWASP's equivalent argon2id settings, the one
// that needs least memory.
const (
	memoryKiB = 7168
	passes    = 5
	lanes     = 1
)

// The most that a stored hash may demand, since anybody who tries to bind
// makes the server pay it.
const (
	maxMemoryKiB  = 64 << 10
	maxWorkKiB    = 640 << 10 // memory times passes
	maxLanes      = 16
	maxBcryptCost = 14
)

// Hash returns a userPassword value for password, salted afresh.
func Hash(password []byte) string {
	salt := make([]byte, 16)
	_, _ = rand.Read(salt) // it never fails
	sum := argon2.IDKey(password, salt, passes, memoryKiB, lanes, 32)
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("{ARGON2}$argon2id$v=19$m=%d,t=%d,p=%d$%s$%s", memoryKiB, passes, lanes, encode(salt), encode(sum))
}

var schemePrefix = regexp.MustCompile(`^\{([A-Za-z][A-Za-z0-9_.-]{1,30})\}`)

// bareBcrypt matches a hash as Spring Security stores it, without a scheme.
var bareBcrypt = regexp.MustCompile(`^\$2[aby]\$\d\d\$[./0-9A-Za-z]{53}$`)

// IsPlain reports whether a userPassword value is a password, and no hash of one.
func IsPlain(value []byte) bool { return !schemePrefix.Match(value) && !bareBcrypt.Match(value) }

// Usable says why no password can match a hashed value, or returns nil.
func Usable(value []byte) error {
	_, err := parse(value)
	return err
}

// A verifier checks passwords against one hash.
type verifier struct {
	matches func(password []byte) bool
	slow    bool
}

// parseStored is parse for a value in an entry, which may have been stored as given.
func parseStored(value []byte) (verifier, error) {
	if !IsPlain(value) {
		return parse(value)
	}
	return verifier{matches: func(password []byte) bool { return subtle.ConstantTimeCompare(password, value) == 1 }}, nil
}

func parse(value []byte) (verifier, error) {
	if bareBcrypt.Match(value) {
		return parseBcrypt(string(value))
	}
	prefix := schemePrefix.FindSubmatch(value)
	if prefix == nil {
		return verifier{}, errors.New("the password is not hashed")
	}
	switch scheme, rest := strings.ToUpper(string(prefix[1])), string(value[len(prefix[0]):]); scheme {
	case "ARGON2":
		return parseArgon2(rest)
	case "CRYPT":
		return parseCrypt(rest)
	case "BCRYPT":
		return parseBcrypt(rest)
	case "PBKDF2", "PBKDF2-SHA1":
		return parsePBKDF2(sha1.New, rest)
	case "PBKDF2-SHA256":
		return parsePBKDF2(sha256.New, rest)
	case "PBKDF2-SHA512":
		return parsePBKDF2(sha512.New, rest)
	case "PBKDF2_SHA256":
		return parsePackedPBKDF2(rest)
	case "MD5", "SMD5":
		return parseDigest(md5.New, rest)
	case "SHA", "SSHA":
		return parseDigest(sha1.New, rest)
	case "SHA256", "SSHA256":
		return parseDigest(sha256.New, rest)
	case "SHA384", "SSHA384":
		return parseDigest(sha512.New384, rest)
	case "SHA512", "SSHA512":
		return parseDigest(sha512.New, rest)
	default:
		return verifier{}, fmt.Errorf("the password scheme {%s} is not supported", scheme)
	}
}

var errMalformed = errors.New("the password hash is malformed")

// parseDigest reads base64 of the digest of password and salt, then the salt.
func parseDigest(newHash func() hash.Hash, encoded string) (verifier, error) {
	raw, err := base64.StdEncoding.DecodeString(encoded)
	size := newHash().Size()
	if err != nil || len(raw) < size {
		return verifier{}, errMalformed
	}
	return verifier{matches: func(password []byte) bool {
		h := newHash()
		h.Write(password)
		h.Write(raw[size:])
		return subtle.ConstantTimeCompare(h.Sum(nil), raw[:size]) == 1
	}}, nil
}

func parseBcrypt(encoded string) (verifier, error) {
	cost, err := bcrypt.Cost([]byte(encoded))
	if err != nil {
		return verifier{}, errMalformed
	}
	if cost > maxBcryptCost {
		return verifier{}, fmt.Errorf("the password hash is beyond the bcrypt cost limit of %d", maxBcryptCost)
	}
	return verifier{slow: true, matches: func(password []byte) bool {
		return bcrypt.CompareHashAndPassword([]byte(encoded), password) == nil
	}}, nil
}

func parseArgon2(encoded string) (verifier, error) {
	var variant, salt64, sum64 string
	var m, t, p uint32
	_, errScan := fmt.Sscanf(strings.ReplaceAll(encoded, "$", " "), " %s v=19 m=%d,t=%d,p=%d %s %s", &variant, &m, &t, &p, &salt64, &sum64)
	salt, errSalt := base64.RawStdEncoding.DecodeString(salt64)
	sum, errSum := base64.RawStdEncoding.DecodeString(sum64)
	if errors.Join(errScan, errSalt, errSum) != nil || len(sum) < 16 || len(sum) > 1024 || m == 0 || t == 0 || p == 0 {
		return verifier{}, errMalformed
	}
	if m > maxMemoryKiB || uint64(max(m, 8*p))*uint64(t) > maxWorkKiB || p > maxLanes {
		return verifier{}, fmt.Errorf("the password hash is beyond the argon2 cost limit of m=%d, m*t=%d, p=%d", maxMemoryKiB, maxWorkKiB, maxLanes)
	}
	derive := argon2.IDKey
	if variant == "argon2i" {
		derive = argon2.Key
	} else if variant != "argon2id" {
		return verifier{}, errors.New("the password scheme {ARGON2} is supported only with argon2id and argon2i")
	}
	return verifier{slow: true, matches: func(password []byte) bool {
		return subtle.ConstantTimeCompare(derive(password, salt, t, m, uint8(p), uint32(len(sum))), sum) == 1
	}}, nil
}
