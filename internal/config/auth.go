package config

import "errors"

// Auth is the [auth] table.
type Auth struct {
	Required bool `key:"required" default:"false"` // Load sets it if there is an issuer
	OIDC     OIDC `key:"oidc"`
}

// OIDC is the [auth.oidc] table.
type OIDC struct {
	Issuer     string   `key:"issuer"`
	Audience   string   `key:"audience"`
	ClientID   []string `key:"client_id"` // the Keycloak clients whose roles are ours
	JWKSURL    string   `key:"jwks_url" kind:"location"`
	Algorithms []string `key:"algorithms" default:"RS256,ES256" split:"spaces"`
	RolesClaim string   `key:"roles_claim"`
	RoleMap    RoleMap  `key:"role_map"`
}

// RoleMap is the [auth.oidc.role_map] table: the issuer's roles that give each of ours.
type RoleMap struct {
	Read  []string `key:"read" default:"read,write"`
	Write []string `key:"write" default:"write"`
}

// checkAccess refuses incomplete TLS and sign-in settings, which would leave a server
// more open than its operator believes.
func (c *Config) checkAccess() error {
	oidc := c.Auth.OIDC
	hasOIDCSettings := oidc.Audience != "" || oidc.JWKSURL != "" || oidc.RolesClaim != "" || len(oidc.ClientID) > 0
	switch {
	case (c.Server.TLSCert == "") != (c.Server.TLSKey == ""):
		return errors.New("server.tls_cert and server.tls_key go together; set both")
	case oidc.Issuer == "" && hasOIDCSettings:
		return errors.New("auth.oidc.issuer is missing, so the other auth.oidc settings would do nothing")
	case oidc.Issuer != "" && oidc.Audience == "":
		return errors.New("auth.oidc.audience is missing; " +
			"without it, tokens meant for any other service would be accepted")
	case oidc.RolesClaim != "" && len(oidc.ClientID) > 0:
		return errors.New("auth.oidc.client_id and auth.oidc.roles_claim both say where the roles are; set only one")
	case oidc.Issuer != "" && len(oidc.Algorithms) == 0:
		return errors.New("auth.oidc.algorithms is empty, so no JWT would be accepted")
	}
	return nil
}

// HasRoleMap reports whether the operator has set any part of auth.oidc.role_map.
func (c *Config) HasRoleMap() bool {
	return c.IsSet("auth.oidc.role_map.read") || c.IsSet("auth.oidc.role_map.write")
}
