package idp

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"
	"github.com/google/uuid"

	"github.com/pmibox/pmibox/directory"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/record"
	"github.com/pmibox/pmibox/saml/internal/message"
	"github.com/pmibox/pmibox/saml/internal/xmlenc"
	"github.com/pmibox/pmibox/saml/registry"
)

// nameFormats are those that single sign-on issues, the default first.
var nameFormats = []string{message.NameX509, message.NamePersistent, message.NameTransient, message.NameEmail}

// formatFor returns the format of sp's NameIDs: the one requested, or else that of
// the request's subject, of sp's options, of its metadata, or the default. As a
// result the unspecified format stands for the uid.
func formatFor(sp *registry.Provider, requested string, subject *message.NameID) (string, error) {
	wishes := []string{requested}
	switch {
	case !isUnspecified(requested):
	case subject != nil && isLoginName(*subject), subject == nil && sp.Options.NameFormat() == message.NameUnspecified:
		return message.NameUnspecified, nil
	case subject != nil && isUnspecified(subject.Format):
		return message.NameX509, nil
	case subject != nil:
		wishes[0] = subject.Format
	default:
		wishes = slices.Concat([]string{sp.Options.NameFormat()}, sp.NameFormats, nameFormats)
	}
	for _, format := range wishes {
		if i := slices.Index(nameFormats, format); i >= 0 {
			return nameFormats[i], nil
		}
	}
	return "", message.Refuse(message.Requester, message.InvalidNameIDPolicy, "the NameID format %.100q is none of %q", wishes[0], nameFormats)
}

func isUnspecified(format string) bool { return format == "" || format == message.NameUnspecified }

// isLoginName reports whether name can only be a uid or an address.
func isLoginName(name message.NameID) bool {
	if !isUnspecified(name.Format) {
		return false
	}
	_, err := dn.Parse(name.Value)
	return err != nil
}

// nameOf returns the user's NameID for a provider. A transient one has no value
// yet. Of several values it is the one that the provider asked about, if it did.
func (s *Server) nameOf(user *directory.Entry, entityID, format string, asked *message.NameID) (name message.NameID, err error) {
	name.Format = format
	switch format {
	case message.NameX509:
		name.Value = user.DN.String()
	case message.NameEmail:
		name.Value, err = s.uniqueValue(user, "mail", asked)
	case message.NameUnspecified:
		attribute := "uid"
		if asked != nil {
			attribute = s.attributeNamedBy(asked.Value)
		}
		name.Value, err = s.uniqueValue(user, attribute, asked)
	case message.NamePersistent:
		name.Value, err = s.pseudonym(user, entityID)
		fallthrough
	default:
		name.NameQualifier, name.SPNameQualifier = s.config.EntityID, entityID
	}
	return name, err
}

// uniqueValue returns the user's value of an attribute, unless a provider would take
// them for another by it.
func (s *Server) uniqueValue(user *directory.Entry, attribute string, asked *message.NameID) (string, error) {
	value := user.Text(attribute)
	for _, other := range user.Values(attribute) {
		if asked != nil && strings.EqualFold(string(other), asked.Value) {
			value = string(other)
		}
	}
	if value == "" {
		return "", message.Refuse(message.Responder, message.InvalidNameIDPolicy, "the user has no %s to be named by", attribute)
	}
	if _, err := s.onlyEntryWith(attribute, value); err != nil {
		return "", message.Refuse(message.Responder, message.InvalidNameIDPolicy, "the %s %.200q cannot be a NameID: %v", attribute, value, err)
	}
	return value, nil
}

// attributeNamedBy returns what a login name is a value of: uid, unless it looks
// like an address and is nobody's uid.
func (s *Server) attributeNamedBy(name string) string {
	if strings.Contains(name, "@") {
		if _, err := s.onlyEntryWith("uid", name); errors.Is(err, errNobody) {
			return "mail"
		}
	}
	return "uid"
}

// encryptName encrypts the NameID in el to a provider, by default as its assertions are.
func encryptName(el *etree.Element, sp *registry.Provider) error {
	if err := checkCanEncryptName(sp); err != nil { // it may have been replaced since its request
		return err
	}
	return message.EncryptID(el, cmp.Or(sp.Options.EncryptNameID, sp.Options.Encrypt, xmlenc.Ciphers()[0]), sp.EncryptionKeys[0])
}

func checkCanEncryptName(sp *registry.Provider) error {
	if len(sp.EncryptionKeys) == 0 {
		return message.Refuse(message.Requester, message.InvalidNameIDPolicy, "the NameID is to be encrypted, and %s has no RSA key for that", sp.EntityID)
	}
	return nil
}

// subjectOf returns the DN that a NameID stands for when the entity uses it.
func (s *Server) subjectOf(name message.NameID, entityID string) (subject dn.DN, err error) {
	switch name.Format {
	case message.NameEmail:
		subject, err = s.onlyEntryWith("mail", name.Value)
	case message.NamePersistent:
		subject, err = s.userByPseudonym(name.Value, entityID)
	case message.NameTransient:
		if session := s.validSession(entityID, strings.TrimPrefix(name.Value, transientPrefix)); session != nil {
			return session.Name(), nil
		}
		err = fmt.Errorf("it is that of no current login to %s", entityID)
	default:
		if subject, err = dnIn(name); err != nil && isUnspecified(name.Format) {
			noDN, attribute := err, s.attributeNamedBy(name.Value)
			if subject, err = s.onlyEntryWith(attribute, name.Value); err != nil {
				err = fmt.Errorf("%w; and as a %s, %w", noDN, attribute, err)
			}
		}
	}
	return subject, unknownName(err)
}

func dnIn(name message.NameID) (dn.DN, error) {
	if !isUnspecified(name.Format) && name.Format != message.NameX509 {
		return dn.DN{}, fmt.Errorf("it has the format %.100q: give the user's DN in the format %s", name.Format, message.NameX509)
	}
	return dn.Parse(name.Value)
}

// unknownName makes a refusal of what is wrong with a NameID, if anything is.
func unknownName(err error) error {
	if err == nil {
		return nil
	}
	return message.Refuse(message.Requester, message.UnknownPrincipal, "the NameID: %v", err)
}

var errNobody = errors.New("it stands for 0 users, and must for one")

func (s *Server) onlyEntryWith(attribute, value string) (name dn.DN, err error) {
	err = s.config.Store.View(func(tx *directory.Tx) error {
		found, err := tx.Find(attribute, value)
		if len(found) == 0 && err == nil {
			return errNobody
		}
		if len(found) != 1 {
			return errors.Join(err, fmt.Errorf("it stands for %d users, and must for one", len(found)))
		}
		name = found[0].DN
		return nil
	})
	return name, err
}

// pseudonym is the user's entryUUID, encrypted with a key for that provider. It
// outlasts a rename, means nothing to another provider, and needs no record.
func (s *Server) pseudonym(user *directory.Entry, entityID string) (string, error) {
	id, err := uuid.Parse(user.Text("entryUUID"))
	if err != nil {
		return "", fmt.Errorf("the entryUUID of %s: %w", user.DN, err)
	}
	s.pseudonymCipher(entityID).Encrypt(id[:], id[:])
	return hex.EncodeToString(id[:]), nil
}

// userByPseudonym undoes [Server.pseudonym].
func (s *Server) userByPseudonym(pseudonym, entityID string) (dn.DN, error) {
	encrypted, err := hex.DecodeString(pseudonym)
	if err != nil || len(encrypted) != aes.BlockSize {
		return dn.DN{}, errors.New("it is no persistent name that was issued here")
	}
	var id uuid.UUID
	s.pseudonymCipher(entityID).Decrypt(id[:], encrypted)
	return s.onlyEntryWith("entryUUID", id.String())
}

func (s *Server) pseudonymCipher(entityID string) cipher.Block {
	mac := hmac.New(sha256.New, []byte(s.pseudonymSecret))
	mac.Write([]byte(entityID))
	block, _ := aes.NewCipher(mac.Sum(nil)) // only a key of another size fails
	return block
}

const secrets record.Table[string] = "saml-secrets"

// loadOrCreateSecret returns the store's secret for a purpose, which it makes at first.
func loadOrCreateSecret(store *directory.Store, purpose string) (secret string, err error) {
	err = store.Update(func(tx *directory.Tx) error {
		kept, err := secrets.Get(tx, purpose)
		if kept != nil {
			secret = *kept
			return nil
		}
		secret = rand.Text()
		return errors.Join(err, secrets.Put(tx, purpose, &secret))
	})
	return secret, err
}
