package password

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-crypt/x/crypt"
)

const (
	// The rounds of SHA-crypt: its least, its default, and the most that are paid.
	minCryptRounds, defaultCryptRounds, maxCryptRounds = 1000, 5000, 1_000_000
	// maxCryptPassword is libxcrypt's limit. The work grows with the square of the length.
	maxCryptPassword = 511
	// maxPBKDF2Work bounds the iterations times the blocks of the key.
	maxPBKDF2Work = 2_000_000
)

var (
	md5Crypt = regexp.MustCompile(`^\$1\$([^$]{0,8})\$([./0-9A-Za-z]{22})$`)
	shaCrypt = regexp.MustCompile(`^\$([56])\$(?:rounds=(\d{1,9})\$)?([^$]{0,16})\$([./0-9A-Za-z]{43,86})$`)
)

// parseCrypt reads what crypt(3) writes.
func parseCrypt(encoded string) (verifier, error) {
	switch encoded[:min(len(encoded), 2)] {
	case "$1":
		return parseMD5Crypt(encoded)
	case "$2":
		return parseBcrypt(encoded)
	case "$5", "$6":
		return parseSHACrypt(encoded)
	}
	return verifier{}, errors.New("the password scheme {CRYPT} is supported only with $1$, $2b$, $5$ and $6$")
}

func parseMD5Crypt(encoded string) (verifier, error) {
	parts := md5Crypt.FindStringSubmatch(encoded)
	if parts == nil {
		return verifier{}, errMalformed
	}
	return cryptVerifier(parts[2], func(password []byte) []byte { return crypt.KeyMD5Crypt(password, []byte(parts[1])) }), nil
}

func parseSHACrypt(encoded string) (verifier, error) {
	parts := shaCrypt.FindStringSubmatch(encoded)
	if parts == nil {
		return verifier{}, errMalformed
	}
	newHash, rounds := sha512.New, defaultCryptRounds
	if parts[1] == "5" {
		newHash = sha256.New
	}
	if given, err := strconv.Atoi(parts[2]); err == nil {
		rounds = max(given, minCryptRounds)
	}
	if rounds > maxCryptRounds {
		return verifier{}, fmt.Errorf("the password hash is beyond the crypt cost limit of %d rounds", maxCryptRounds)
	}
	return cryptVerifier(parts[4], func(password []byte) []byte {
		return crypt.KeySHACrypt(newHash, password, []byte(parts[3]), rounds)
	}), nil
}

func cryptVerifier(sum string, derive func(password []byte) []byte) verifier {
	return verifier{slow: true, matches: func(password []byte) bool {
		return len(password) <= maxCryptPassword && subtle.ConstantTimeCompare(derive(password), []byte(sum)) == 1
	}}
}

// parsePBKDF2 reads ITERATIONS$SALT$KEY. OpenLDAP's base64 has a dot for the plus
// and no padding, and that of 389 Directory Server is the usual one.
func parsePBKDF2(newHash func() hash.Hash, encoded string) (verifier, error) {
	parts := strings.Split(strings.NewReplacer(".", "+", "=", "").Replace(encoded), "$")
	if len(parts) != 3 {
		return verifier{}, errMalformed
	}
	iterations, errCount := strconv.ParseUint(parts[0], 10, 32)
	salt, errSalt := base64.RawStdEncoding.DecodeString(parts[1])
	key, errKey := base64.RawStdEncoding.DecodeString(parts[2])
	if errors.Join(errCount, errSalt, errKey) != nil {
		return verifier{}, errMalformed
	}
	return pbkdf2Verifier(newHash, iterations, salt, key)
}

// parsePackedPBKDF2 reads 389's {PBKDF2_SHA256}, which is base64 of the
// iterations in 4 bytes, the salt in 64, and the key.
func parsePackedPBKDF2(encoded string) (verifier, error) {
	const saltStart, keyStart = 4, 68
	raw, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(raw) < keyStart {
		return verifier{}, errMalformed
	}
	return pbkdf2Verifier(sha256.New, uint64(binary.BigEndian.Uint32(raw)), raw[saltStart:keyStart], raw[keyStart:])
}

func pbkdf2Verifier(newHash func() hash.Hash, iterations uint64, salt, key []byte) (verifier, error) {
	if iterations == 0 || len(key) < 16 || len(key) > 1024 || len(salt) > 1024 {
		return verifier{}, errMalformed
	}
	if blocks := (len(key)-1)/newHash().Size() + 1; iterations*uint64(blocks) > maxPBKDF2Work {
		return verifier{}, fmt.Errorf("the password hash is beyond the PBKDF2 cost limit of %d iterations", maxPBKDF2Work/blocks)
	}
	return verifier{slow: true, matches: func(password []byte) bool {
		derived, err := pbkdf2.Key(newHash, string(password), salt, int(iterations), len(key))
		return err == nil && subtle.ConstantTimeCompare(derived, key) == 1
	}}, nil
}
