package app

import (
	"net"

	"monocle/internal/auth"
	"monocle/internal/fetch"
	"monocle/internal/rpc"
	"monocle/internal/store"
)

// openTokens opens the static tokens. It runs before the demo moves the data directory,
// so that a demo accepts the tokens that 'monocle token create' made.
func (a *App) openTokens() error {
	db, err := store.New(a.config.DataDir)
	if err != nil {
		return err
	}
	a.tokens = auth.Tokens{DB: db}
	a.closers = append(a.closers, db.Close)
	return nil
}

// Tokens returns the static tokens. No API method manages them, so that a
// stolen token cannot make more.
func (a *App) Tokens() auth.Tokens { return a.tokens }

func (a *App) requireSignIn(fetcher *fetch.Fetcher) (err error) {
	var issuer *auth.Issuer
	if oidc := a.config.Auth.OIDC; oidc.Issuer != "" {
		issuer, err = auth.NewIssuer(auth.IssuerOptions{
			URL:        oidc.Issuer,
			Audience:   oidc.Audience,
			KeysURL:    oidc.JWKSURL,
			Algorithms: oidc.Algorithms,
			RolesClaim: oidc.RolesClaim,
			ClientIDs:  oidc.ClientID,
			Roles:      a.roleMap(),
			Fetcher:    fetcher,
			Log:        a.log,
		})
		if err != nil {
			return err
		}
		a.inBackground(issuer.RefreshKeys)
	}
	a.verifier = auth.NewVerifier(a.tokens, issuer, a.log)
	a.inBackground(a.verifier.WatchRevocations)
	return nil
}

func (a *App) roleMap() map[rpc.Role][]string {
	names := a.config.Auth.OIDC.RoleMap
	return map[rpc.Role][]string{rpc.Read: names.Read, rpc.Write: names.Write}
}

func (a *App) gate(listener net.Listener) *auth.Gate {
	cfg := a.config.Server
	host, _, _ := net.SplitHostPort(listener.Addr().String())
	gate := &auth.Gate{
		LoopbackOnly: auth.IsLoopback(host),
		Origins:      cfg.AllowOrigins,
		Hostnames:    append([]string{cfg.Address}, cfg.Hostnames...),
		Exempt:       a.config.Limits.Exempt,
		Proxies:      cfg.TrustedProxies,
		Verifier:     a.verifier,
	}
	if a.verifier != nil && !gate.LoopbackOnly && !a.UsesTLS() && len(cfg.TrustedProxies) == 0 {
		a.log.Warn("tokens will cross the network in the clear; " +
			"set server.tls_cert and server.tls_key, or use a proxy that has TLS")
	}
	return gate
}

// UsesTLS reports whether clients must connect with TLS.
func (a *App) UsesTLS() bool { return a.config.Server.TLSCert != "" }
