package xmlenc

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"slices"
)

// A blockCipher is AES in GCM or CBC (XML Encryption 1.1 section 5.2). Either
// puts its initialization vector before the ciphertext.
type blockCipher struct {
	name    string
	keySize int
	gcm     bool
}

var ciphers = []blockCipher{{"aes256-gcm", 32, true}, {"aes128-gcm", 16, true}, {"aes256-cbc", 32, false}, {"aes128-cbc", 16, false}}

// Ciphers returns the names of the ciphers, the best first.
func Ciphers() []string {
	names := make([]string, len(ciphers))
	for i, c := range ciphers {
		names[i] = c.name
	}
	return names
}

func findCipher(match func(blockCipher) bool) (blockCipher, bool) {
	if i := slices.IndexFunc(ciphers, match); i >= 0 {
		return ciphers[i], true
	}
	return blockCipher{}, false
}

func (c blockCipher) uri() string {
	if c.gcm {
		return xenc11.URI + c.name
	}
	return xenc.URI + c.name
}

// withKey returns AES with key, and GCM over it if that is the mode.
func (c blockCipher) withKey(key []byte) (block cipher.Block, gcm cipher.AEAD, err error) {
	if block, err = aes.NewCipher(key); err == nil && c.gcm {
		gcm, err = cipher.NewGCMWithRandomNonce(block)
	}
	return block, gcm, err
}

func (c blockCipher) seal(key, plaintext []byte) ([]byte, error) {
	block, gcm, err := c.withKey(key)
	if err != nil {
		return nil, err
	}
	if c.gcm {
		return gcm.Seal(nil, nil, plaintext, nil), nil
	}
	iv, padding := random(aes.BlockSize), aes.BlockSize-len(plaintext)%aes.BlockSize
	sealed := slices.Concat(iv, plaintext, bytes.Repeat([]byte{byte(padding)}, padding))
	cipher.NewCBCEncrypter(block, iv).CryptBlocks(sealed[len(iv):], sealed[len(iv):])
	return sealed, nil
}

func (c blockCipher) open(key, sealed []byte) ([]byte, error) {
	block, gcm, err := c.withKey(key)
	if err != nil {
		return nil, err
	}
	if c.gcm {
		return gcm.Open(nil, nil, sealed, nil)
	}
	if len(sealed) < 2*aes.BlockSize || len(sealed)%aes.BlockSize != 0 {
		return nil, errUndecryptable
	}
	padded := make([]byte, len(sealed)-aes.BlockSize)
	cipher.NewCBCDecrypter(block, sealed[:aes.BlockSize]).CryptBlocks(padded, sealed[aes.BlockSize:])
	// Only the last byte of the padding is specified.
	padding := int(padded[len(padded)-1])
	if padding == 0 || padding > aes.BlockSize {
		return nil, errUndecryptable
	}
	return padded[:len(padded)-padding], nil
}

func random(size int) []byte {
	b := make([]byte, size)
	rand.Read(b)
	return b
}
