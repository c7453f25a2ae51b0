package publisher

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/go-ldap/ldap/v3"

	"github.com/pmibox/pmibox/data/tlstrust"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/directory/ldapclient"
)

const (
	// requestTimeout bounds each exchange with the target.
	requestTimeout = 15 * time.Second
	// maxWrite is about the largest request that slapd reads. A larger one makes it
	// close the connection.
	maxWrite = 16<<20 - 64<<10
)

// A connection is bound to the target. Its reads may run concurrently.
type connection struct {
	ldap *ldap.Conn
}

// connect returns a connection that lasts until ctx ends.
func connect(ctx context.Context, target ldapclient.Server) (*connection, error) {
	dialCtx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	bound, err := target.Dial(dialCtx, func(socket net.Conn) net.Conn { return timeoutConn{socket} })
	switch tlsAdvice := tlstrust.Advice(err, "see that --publish-ca signed the target's certificate"); {
	case err == nil:
		conn := bound.HandOver()
		conn.SetTimeout(requestTimeout)
		context.AfterFunc(ctx, func() { _, _ = bound.Close(), conn.Close() })
		return &connection{conn}, nil
	case dialCtx.Err() != nil:
		return nil, fmt.Errorf("the target has not answered for %v", requestTimeout)
	case tlsAdvice != "":
		return nil, fmt.Errorf("%w: %s", err, tlsAdvice)
	case errors.Is(err, ldapclient.ErrBind) && isRefusal(classify(err)):
		return nil, fmt.Errorf("cannot bind as %s: %w", target.BindDN, classify(err))
	}
	return nil, err
}

// A timeoutConn fails a write to a peer that has stopped reading, which go-ldap
// would wait for forever.
type timeoutConn struct{ net.Conn }

func (c timeoutConn) Write(p []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(requestTimeout)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}

// read returns the entry of that name.
func (c *connection) read(name dn.DN) (targetEntry, error) {
	result, err := c.ldap.Search(&ldap.SearchRequest{BaseDN: name.String(), Scope: ldap.ScopeBaseObject, Filter: "(objectClass=*)"})
	if err != nil || len(result.Entries) == 0 {
		return nil, unlessMissing(classify(err))
	}
	found := targetEntry{}
	for _, a := range result.Entries[0].Attributes {
		found[fold(a.Name)] = a.Values
	}
	return found, nil
}

// searchMarked returns the names in a subtree that pmibox has written to. With
// paging it returns the next page, and after the last page the cookie is empty.
func (c *connection) searchMarked(base dn.DN, paging *ldap.ControlPaging) ([]dn.DN, error) {
	request := &ldap.SearchRequest{BaseDN: base.String(), Scope: ldap.ScopeWholeSubtree, Filter: "(objectClass=" + markClass + ")", Attributes: []string{"1.1"}}
	if paging != nil {
		request.Controls = []ldap.Control{paging}
	}
	result, err := c.ldap.Search(request)
	if err != nil {
		return nil, classify(err)
	}
	if paging != nil {
		paging.Cookie = nil
		if next, ok := ldap.FindControl(result.Controls, ldap.ControlTypePaging).(*ldap.ControlPaging); ok {
			paging.Cookie = next.Cookie
		}
	}
	var names []dn.DN
	for _, entry := range result.Entries {
		if name, err := dn.Parse(entry.DN); err == nil { // any other name is not one of ours
			names = append(names, name)
		}
	}
	return names, nil
}

func (c *connection) add(name dn.DN, entry targetEntry) error {
	request := ldap.NewAddRequest(name.String(), nil)
	for description, values := range entry {
		if len(values) > 0 {
			request.Attribute(description, values)
		}
	}
	if err := checkSize(entry); err != nil {
		return err
	}
	return classify(c.ldap.Add(request))
}

// replace sets whole attributes, because the target has no matching rule by which
// to find a single AC.
func (c *connection) replace(name dn.DN, attributes targetEntry) error {
	request := ldap.NewModifyRequest(name.String(), nil)
	for description, values := range attributes {
		request.Replace(description, values)
	}
	if err := checkSize(attributes); err != nil {
		return err
	}
	return classify(c.ldap.Modify(request))
}

func checkSize(attributes targetEntry) error {
	const framing = 6
	size := 0
	for _, values := range attributes {
		for _, value := range values {
			size += len(value) + framing
		}
	}
	if size > maxWrite {
		return &refusal{ldap.LDAPResultAdminLimitExceeded, fmt.Sprintf("the entry has %d bytes, and OpenLDAP takes 16 MiB at once", size)}
	}
	return nil
}

func (c *connection) rename(from, to dn.DN) error {
	// Where the type changes, the old value may be one that the entry must keep.
	dropOld := strings.EqualFold(from.RDN()[0].Type, to.RDN()[0].Type)
	return classify(c.ldap.ModifyDN(ldap.NewModifyDNRequest(from.String(), to.RDN().String(), dropOld, to.Parent().String())))
}

func (c *connection) delete(name dn.DN) error {
	return unlessMissing(classify(c.ldap.Del(ldap.NewDelRequest(name.String(), nil))))
}

// A refusal is the target's answer to one request. Any other error says that
// the target cannot be used at all for now.
type refusal struct {
	code    uint16
	message string
}

var advice = map[uint16]string{
	ldap.LDAPResultUndefinedAttributeType:   "see that the target has loaded `pmibox schema`",
	ldap.LDAPResultInvalidAttributeSyntax:   "see that the target has loaded `pmibox schema`, and not OpenLDAP's pmi schema",
	ldap.LDAPResultInsufficientAccessRights: "let the bind DN write all of the base DN",
	ldap.LDAPResultSizeLimitExceeded:        "lift the target's size limit for the bind DN",
	ldap.LDAPResultInvalidCredentials:       "check --publish-bind-dn and --publish-password-file",
	ldap.LDAPResultReferral:                 "publish to the provider, not to a consumer",
}

func (r *refusal) Error() string {
	parts := []string{fmt.Sprintf("%s (%d)", strings.ToLower(ldap.LDAPResultCodeMap[r.code]), r.code), r.message, advice[r.code]}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ": ")
}

// classify turns an LDAP result that concerns only this request into a [*refusal].
func classify(err error) error {
	result, ok := errors.AsType[*ldap.Error](err)
	switch {
	case !ok:
		return err
	case result.ResultCode >= ldap.ErrorNetwork:
		return result.Err
	}
	refused := &refusal{result.ResultCode, fmt.Sprintf("%.300v", result.Err)}
	if refused.code == ldap.LDAPResultBusy || refused.code == ldap.LDAPResultUnavailable {
		return errors.New(refused.Error())
	}
	return refused
}

// isRefusal reports whether err is a refusal and, if codes are given, has one of them.
func isRefusal(err error, codes ...uint16) bool {
	refused, ok := errors.AsType[*refusal](err)
	return ok && (len(codes) == 0 || slices.Contains(codes, refused.code))
}

func unlessMissing(err error) error {
	if isRefusal(err, ldap.LDAPResultNoSuchObject) {
		return nil
	}
	return err
}
