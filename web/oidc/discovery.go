package oidc

import (
	"github.com/go-jose/go-jose/v4"

	"github.com/pmibox/pmibox/web/oidc/clients"
)

// metadata is OpenID Connect Discovery section 3, with the members that RFC 8414,
// RFC 9207 and the specifications of logout add.
type metadata struct {
	Issuer        string `json:"issuer"`
	Authorization string `json:"authorization_endpoint"`
	Token         string `json:"token_endpoint"`
	Userinfo      string `json:"userinfo_endpoint"`
	Keys          string `json:"jwks_uri"`
	Introspection string `json:"introspection_endpoint"`
	Revocation    string `json:"revocation_endpoint"`
	EndSession    string `json:"end_session_endpoint"`

	Scopes           []string `json:"scopes_supported"`
	Claims           []string `json:"claims_supported"`
	ResponseTypes    []string `json:"response_types_supported"`
	ResponseModes    []string `json:"response_modes_supported"`
	GrantTypes       []string `json:"grant_types_supported"`
	SubjectTypes     []string `json:"subject_types_supported"`
	Prompts          []string `json:"prompt_values_supported"`
	ContextClasses   []string `json:"acr_values_supported"`
	ChallengeMethods []string `json:"code_challenge_methods_supported"`

	IDTokenAlgorithms       []jose.SignatureAlgorithm `json:"id_token_signing_alg_values_supported"`
	TokenMethods            []string                  `json:"token_endpoint_auth_methods_supported"`
	TokenAlgorithms         []jose.SignatureAlgorithm `json:"token_endpoint_auth_signing_alg_values_supported"`
	IntrospectionMethods    []string                  `json:"introspection_endpoint_auth_methods_supported"`
	IntrospectionAlgorithms []jose.SignatureAlgorithm `json:"introspection_endpoint_auth_signing_alg_values_supported"`
	RevocationMethods       []string                  `json:"revocation_endpoint_auth_methods_supported"`
	RevocationAlgorithms    []jose.SignatureAlgorithm `json:"revocation_endpoint_auth_signing_alg_values_supported"`

	ClaimsParameter     bool `json:"claims_parameter_supported"`
	RequestParameter    bool `json:"request_parameter_supported"`
	RequestURIParameter bool `json:"request_uri_parameter_supported"`
	IssuerParameter     bool `json:"authorization_response_iss_parameter_supported"`
	Backchannel         bool `json:"backchannel_logout_supported"`
	BackchannelSession  bool `json:"backchannel_logout_session_supported"`
}

func (p *Provider) discovery() (any, error) {
	keys, err := p.config.Keys.current()
	if err != nil {
		return nil, err
	}
	base, browser := p.config.BaseURL, p.config.BrowserURL
	methods := []string{"client_secret_basic", "client_secret_post", "private_key_jwt", "none"}
	return metadata{
		Issuer:        p.config.Issuer,
		Authorization: browser + authorizationPath,
		Token:         base + tokenPath,
		Userinfo:      base + userinfoPath,
		Keys:          base + keysPath,
		Introspection: base + introspectionPath,
		Revocation:    base + revocationPath,
		EndSession:    browser + logoutPath,

		Scopes:           []string{openID, "profile", "email", "phone", "address", "groups", "roles", "offline_access"},
		Claims:           append([]string{"iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "acr", "amr", "sid"}, clients.UsualClaims()...),
		ResponseTypes:    []string{"code"},
		ResponseModes:    responseModes,
		GrantTypes:       clients.Grants(),
		SubjectTypes:     []string{"public"},
		Prompts:          prompts,
		ContextClasses:   []string{byPassword, byPKC},
		ChallengeMethods: []string{s256},

		IDTokenAlgorithms: keys.algorithms(),
		TokenMethods:      methods, TokenAlgorithms: algorithms,
		IntrospectionMethods: methods, IntrospectionAlgorithms: algorithms,
		RevocationMethods: methods, RevocationAlgorithms: algorithms,

		IssuerParameter: true, Backchannel: true, BackchannelSession: true,
	}, nil
}

func (p *Provider) jwks() (any, error) {
	keys, err := p.config.Keys.current()
	if err != nil {
		return nil, err
	}
	return keys.public, nil
}
