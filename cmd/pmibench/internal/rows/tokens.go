package rows

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/pmibox/pmibox/cmd/pmibench/internal/child"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/lean"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/measure"
	"github.com/pmibox/pmibox/cmd/pmibench/internal/population"
	"github.com/pmibox/pmibox/web/oidc/clients"
)

const clientID, clientSecret = "bench", "only-for-the-benchmark"

func ofTokens(population.Population) string {
	return "Access token by client credentials, 8 connections"
}

// accessTokens has one client ask for tokens on its own behalf.
func accessTokens(s *stage) ([]measure.Side, error) {
	own, err := s.pmibox(privileged)
	if err != nil {
		return nil, err
	}
	admin, err := dialAdmin(s.calls, own)
	if err != nil {
		return nil, err
	}
	if err := admin.post("/clients", clients.Client{ID: clientID, Secret: clientSecret}, nil); err != nil {
		return nil, err
	}
	document, err := admin.conn.Do(lean.Request("GET /oidc/jwks", nil))
	if err != nil {
		return nil, err
	}
	var keys jose.JSONWebKeySet
	if err := json.Unmarshal(document, &keys); err != nil {
		return nil, err
	}
	verify := func(answer []byte) error { return verifyAccessToken(answer, keys) }
	skim := func(answer []byte) error { return mentions(answer, `"access_token":"eyJ`) }
	callers, err := verifyThenSkim(s.calls, askingForTokens(own, verify), askingForTokens(own, skim))
	if err != nil {
		return nil, err
	}
	return s.besideSigning(served("pmibox", own.PID(), callers), 1)
}

func askingForTokens(own *child.Process, check func(answer []byte) error) dialer {
	form := []byte("grant_type=client_credentials&scope=api&client_id=" + clientID + "&client_secret=" + clientSecret)
	request := lean.Request("POST /oidc/token", form, "Content-Type: application/x-www-form-urlencoded")
	return func(ctx context.Context) (measure.Operation, error) {
		conn, err := lean.DialHTTP(ctx, own.URLs.HTTP, nil)
		return func(int) error {
			answer, err := conn.Do(request)
			if err != nil {
				return err
			}
			return check(answer)
		}, err
	}
}

func verifyAccessToken(answer []byte, keys jose.JSONWebKeySet) error {
	var tokens struct {
		AccessToken string `json:"access_token"`
	}
	if err := json.Unmarshal(answer, &tokens); err != nil {
		return err
	}
	token, err := jwt.ParseSigned(tokens.AccessToken, []jose.SignatureAlgorithm{jose.RS256})
	if err != nil {
		return fmt.Errorf("the access token: %w", err)
	}
	var claims jwt.Claims
	if err := token.Claims(keys, &claims); err != nil {
		return fmt.Errorf("the access token: %w", err)
	}
	return claims.Validate(jwt.Expected{Subject: clientID, AnyAudience: jwt.Audience{clientID}})
}
