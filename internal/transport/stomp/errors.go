package stomp

import (
	"strings"

	"monocle/internal/rpc"
	"monocle/internal/transport/page"
)

// filterKeys rewrites the keys of the where param as a filter spells them.
var filterKeys = strings.NewReplacer("where", "filter", "range.below", "range.to", "is_null", "isNull")

// translateError rewords a list's error in the keys that the client wrote. An error
// about something that the client put in params is already in its own words.
func (l *listReplier) translateError(e *rpc.Error) *rpc.Error {
	field := e.Details.Field
	switch {
	case strings.HasPrefix(field, "where") && len(l.Filter) > 0:
		renamed := page.RenameField(e, filterKeys.Replace(field))
		renamed.Details.Expected = strings.ReplaceAll(e.Details.Expected, "is_null", "isNull")
		renamed.Message = strings.Replace(renamed.Message, e.Details.Expected, renamed.Details.Expected, 1)
		return renamed
	case field == "offset" && l.Page.Index > 0:
		return page.RenameField(e, "page.index")
	case field == "cursor" && l.continued:
		return rpc.Errorf(rpc.OperationFailed, "the data changed while it was being streamed; send the request again")
	}
	return e
}
