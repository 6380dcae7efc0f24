package page

import (
	"strings"

	"monocle/internal/rpc"
)

// RenameField returns a copy of an error that calls the param at fault by another name.
// A protocol that translates its own keys into params uses it to name the client's key.
func RenameField(e *rpc.Error, field string) *rpc.Error {
	renamed := *e
	// The field comes first in the message. A later match would be in the client's value.
	renamed.Message = strings.Replace(e.Message, e.Details.Field, field, 1)
	renamed.Details.Field = field
	return &renamed
}
