package auth

import (
	"slices"
	"strings"

	"monocle/internal/rpc"
)

const (
	// Keycloak puts this client of its own in the audience of nearly every token, so
	// as an audience it does not say which client is ours.
	keycloakAccountClient = "account"
	// Where the settings do not say which client is ours, one of this name is.
	conventionalClient = "monocle"
)

// rolesIn returns the roles that the claims give the user in Monocle, as the issuer names them.
func (is *Issuer) rolesIn(claims map[string]any) []string {
	if path := is.options.RolesClaim; path != "" {
		return roleNames(claimAt(claims, path))
	}
	var theirs []string
	clients := is.ownClients(claims)
	for _, client := range clients {
		theirs = append(theirs, clientRoles(claims, client)...)
	}
	if len(is.mapRoles(theirs)) == 0 {
		is.warnOfIgnoredRoles(claims, clients)
	}
	return theirs
}

// ownClients returns the Keycloak clients whose roles are ours. The client that a token was
// issued to (azp) is not one just for that: a token lists its user's roles in every
// application, and any application's token may have us in its audience.
func (is *Issuer) ownClients(claims map[string]any) []string {
	audience := is.options.Audience
	audienceHasRoles := lookupPath(claims, "resource_access", audience) != nil
	switch {
	case len(is.options.ClientIDs) > 0:
		return is.options.ClientIDs
	case audience == keycloakAccountClient:
		return []string{conventionalClient}
	case !audienceHasRoles && claims["azp"] == conventionalClient:
		return []string{conventionalClient} // The audience may be a URL, or another name that no client has.
	}
	return []string{audience}
}

// warnOfIgnoredRoles tells the operator, once for each client, of the setting that is
// missing if that client is in fact ours.
func (is *Issuer) warnOfIgnoredRoles(claims map[string]any, ownClients []string) {
	client, _ := claims["azp"].(string)
	if len(is.mapRoles(clientRoles(claims, client))) == 0 {
		return
	}
	if _, warned := is.warnedClients.LoadOrStore(client, true); !warned {
		is.options.Log.Warn("a token's roles were ignored, because they are another client's; "+
			"set auth.oidc.client_id to the client that holds Monocle's roles, and never to another application's",
			"client", client,
			"own_clients", ownClients)
	}
}

// mapRoles returns our roles that the issuer's give.
func (is *Issuer) mapRoles(theirs []string) (ours []rpc.Role) {
	granted := func(name string) bool { return slices.Contains(theirs, name) }
	for _, role := range []rpc.Role{rpc.Read, rpc.Write} {
		if slices.ContainsFunc(is.options.Roles[role], granted) {
			ours = append(ours, role)
		}
	}
	return ours
}

func clientRoles(claims map[string]any, client string) []string {
	return roleNames(lookupPath(claims, "resource_access", client, "roles"))
}

// roleNames reads a claim that is either a list or, as in an OAuth scope, one string
// with spaces between the names.
func roleNames(claim any) (names []string) {
	if scopes, ok := claim.(string); ok {
		return strings.Fields(scopes)
	}
	list, _ := claim.([]any)
	for _, item := range list {
		if name, ok := item.(string); ok {
			names = append(names, name)
		}
	}
	return names
}

// claimAt returns the claim with this name, or at this path with dots.
func claimAt(claims map[string]any, path string) any {
	// A claim that is named by a URL has dots of its own, so the whole name is tried first.
	if claim := claims[path]; claim != nil {
		return claim
	}
	return lookupPath(claims, strings.Split(path, ".")...)
}

// lookupPath follows a path through nested JSON objects. It returns nil if a step is missing.
func lookupPath(value any, path ...string) any {
	for _, name := range path {
		object, _ := value.(map[string]any)
		value = object[name]
	}
	return value
}
