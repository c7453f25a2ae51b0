package console

import (
	"net/http"

	"github.com/pmibox/pmibox/authority"
)

// A login and a logout at these paths end the browser's session for single sign-on
// too, so they need its cookie.
const (
	LoginPath  = "/login"
	LogoutPath = "/logout"
)

// A route's audience is the least level that gets as far as its handler. The
// operations that the handler calls then check the caller's rights themselves.
type route struct {
	methods  []string
	path     string
	audience authority.AccessLevel
	serve    func(*httpRequest) error
}

const (
	anybody    authority.AccessLevel = 0
	users                            = authority.User
	registrars                       = authority.Registrar
	admin                            = authority.Administrator
)

func routes() []route {
	var (
		get  = []string{http.MethodGet, http.MethodHead}
		post = []string{http.MethodPost}
		form = []string{http.MethodGet, http.MethodHead, http.MethodPost}
	)
	return []route{
		{get, "/assets/{name}", anybody, serveAsset},
		{form, LoginPath, anybody, logIn},
		{post, LogoutPath, users, logOut},

		{get, "/", users, showOverview},
		{post, "/tour", admin, startTour},
		{post, "/tour/end", admin, endTour},
		{form, "/reset", admin, resetLab},
		{form, "/tokens", admin, replaceToken},
		{get, "/decision", admin, showDecision},

		{get, "/me", users, showAccount},
		{form, "/me/password", users, changeOwnPassword},

		{get, "/directory", admin, showEntry},
		{get, "/directory/search", admin, searchDirectory},
		{get, "/directory/value", admin, downloadValue},
		{form, "/directory/new", admin, createEntry},
		{form, "/directory/edit", admin, editEntry},
		{form, "/directory/move", admin, moveEntry},
		{form, "/directory/delete", admin, deleteEntry},
		{form, "/directory/password", admin, setPassword},
		{form, "/directory/state", admin, setAccountState},
		{form, "/directory/join", admin, joinGroup},
		{form, "/directory/leave", admin, leaveGroup},
		{form, "/directory/pkc", admin, issuePKC},
		{form, "/directory/pkc/revoke", admin, revokePKC},

		{get, "/requests", registrars, listRequests},
		{form, "/requests/new", users, submitRequest},
		{get, "/requests/{id}", users, showRequest},
		{form, "/requests/{id}/approve", registrars, approveRequest},
		{form, "/requests/{id}/reject", registrars, rejectRequest},
		{form, "/requests/{id}/withdraw", users, withdrawRequest},

		{get, "/certificates", registrars, listCertificates},
		{form, "/certificates/new", admin, issueCertificate},
		{form, "/certificates/batch", admin, issueBatch},
		{get, "/certificates/acrl", registrars, showACRL},
		{get, "/certificates/authorities", admin, showAuthorities},
		{form, "/certificates/authorities/trust", admin, trustAuthority},
		{form, "/certificates/authorities/distrust", admin, distrustAuthority},
		{form, "/certificates/authorities/ac", admin, loadForeignAC},
		{form, "/certificates/authorities/acrl", admin, loadForeignACRL},
		{get, "/certificates/{serial}", users, showCertificate},
		{get, "/certificates/{serial}/download", users, downloadCertificate},
		{form, "/certificates/{serial}/delegate", users, delegateCertificate},
		{form, "/certificates/{serial}/revoke", users, revokeCertificate},
		{form, "/certificates/{serial}/suspend", users, suspendCertificate},
		{form, "/certificates/{serial}/reinstate", users, reinstateCertificate},
		{form, "/certificates/{serial}/renew", admin, renewCertificate},

		{get, "/policy", admin, showPolicy},
		{get, "/policy/source", admin, showPolicySource},
		{get, "/policy/download", admin, downloadPolicy},
		{get, "/policy/versions", admin, listPolicyVersions},
		{form, "/policy/edit", admin, editPolicy},

		{get, "/applications", admin, listApplications},
		{form, "/applications/new", admin, addApplication},
		{get, "/applications/exchanges", admin, listExchanges},
		{get, "/applications/exchanges/{number}", admin, showExchange},
		{get, clientsPath, admin, listClients},
		{form, clientsPath + "/new", admin, addClient},
		{form, clientsPath + "/rollover", admin, rollOverTokenKey},
		{form, clientsPath + "/{id}/settings", admin, editClient},
		{form, clientsPath + "/{id}/remove", admin, removeClient},
		{get, "/applications/{id}", admin, showApplication},
		{form, "/applications/{id}/options", admin, configureApplication},
		{form, "/applications/{id}/remove", admin, removeApplication},

		{get, "/audit", admin, listEvents},
		{get, "/audit/export", admin, exportEvents},
		{post, "/audit/verify", admin, verifyEvents},
		{get, "/audit/decisions", admin, listDecisions},
		{get, "/audit/decisions/export", admin, exportDecisions},

		{get, "/lab", admin, showControls},
		{form, "/lab/clock", admin, moveClock},
		{form, "/lab/certificates", admin, issueFlawed},
		{post, "/lab/certificates/{serial}/withdraw", admin, withdrawFlawed},
		{form, "/lab/assertions", admin, armAssertionFault},
		{form, "/lab/tokens", admin, armTokenFault},
		{form, "/lab/ldap", admin, armLDAPFault},
		{post, "/lab/clear", admin, clearControls},
	}
}
