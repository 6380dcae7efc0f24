package pkgid

import (
	"slices"

	"monocle/internal/rpc"
)

// specRoles are the roles that the protocol's spec requires, by pkg_id. They give none of
// Monocle's own roles, so each allows only its requests, and only on this protocol.
var specRoles = map[int32]string{1: "get-authors", 2: "get-authors", 3: "create-author"}

// hasSpecRole reports whether the caller has the role that the spec requires for a pkg_id.
func (h *Handler) hasSpecRole(caller rpc.Caller, pkgID int32) bool {
	name, ok := specRoles[pkgID]
	return ok && h.UseSpecRoles && caller.User != nil && slices.Contains(caller.User.IssuerRoles, name)
}

// missingRoleName returns what a refusal calls the role that a request needs, or "" if it has no name.
func (h *Handler) missingRoleName(pkgID int32, role rpc.Role) string {
	names := h.RoleNames[role]
	if len(names) == 0 {
		return ""
	}
	if name, ok := specRoles[pkgID]; ok && h.UseSpecRoles {
		return name
	}
	return names[0]
}
