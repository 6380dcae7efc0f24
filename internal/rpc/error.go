package rpc

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// Code says why a request failed. The set is ErrorCode in api/common.json.
type Code string

// The error codes.
const (
	InvalidRequest     Code = "INVALID_REQUEST"
	UnknownMethod      Code = "UNKNOWN_METHOD"
	InvalidParams      Code = "INVALID_PARAMS"
	OperationFailed    Code = "OPERATION_FAILED"
	OperationCancelled Code = "OPERATION_CANCELLED"
	NotInitialized     Code = "NOT_INITIALIZED"
	RateLimited        Code = "RATE_LIMITED"
	InternalError      Code = "INTERNAL_ERROR"
	Unauthenticated    Code = "UNAUTHENTICATED"
	PermissionDenied   Code = "PERMISSION_DENIED"
)

// Error is a failure that the client is meant to see. Any other error that a
// handler returns is logged, and reaches the client as INTERNAL_ERROR.
type Error struct {
	Code    Code    `json:"code"`
	Message string  `json:"message"`
	Details Details `json:"details,omitzero"`
}

// Details holds the parts of an Error that a program can act on.
type Details struct {
	Field          string `json:"field,omitzero"`
	Value          any    `json:"value,omitzero"`
	Expected       string `json:"expected,omitzero"`
	Suggestion     string `json:"suggestion,omitzero"`
	Reason         string `json:"reason,omitzero"`
	RetryAfterSecs int    `json:"retry_after_secs,omitzero"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an Error with no details.
func Errorf(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// BadParam returns the error for a param with a wrong value. The last argument
// completes the phrase "expected ...".
func BadParam(field string, value any, expected string) *Error {
	value, shown := excerpt(value)
	return &Error{
		Code:    InvalidParams,
		Message: fmt.Sprintf("%s: expected %s, got %s", field, expected, shown),
		Details: Details{Field: field, Value: value, Expected: expected},
	}
}

// ExpectedError is an error that can say what would have been accepted. If it also has a
// method Item, that gives the item of a list that is at fault.
type ExpectedError interface {
	error
	Expected() string
}

// MissingParam reports a param that had to be given.
func MissingParam(field, expected string) *Error {
	return &Error{
		Code:    InvalidParams,
		Message: fmt.Sprintf("%s is missing: expected %s", field, expected),
		Details: Details{Field: field, Expected: expected},
	}
}

func rateLimited(wait time.Duration, format string, args ...any) *Error {
	err := Errorf(RateLimited, format, args...)
	err.Details.RetryAfterSecs = max(1, int(math.Ceil(wait.Seconds())))
	return err
}

// excerpt shortens a value for an error's details and for its message, so that a
// huge request does not produce a huge error.
func excerpt(value any) (kept any, shown string) {
	switch v := value.(type) {
	case nil:
		return nil, "null"
	case string:
		return truncate(v), fmt.Sprintf("%q", truncate(v))
	case []any:
		shown = fmt.Sprintf("a list of %d", len(v))
		return shown, shown
	case map[string]any:
		return "an object", "an object"
	default:
		return v, fmt.Sprint(v)
	}
}

// truncate shortens a client's text to a length that is fit for a message.
func truncate(s string) string {
	const maxLength = 120
	if len(s) <= maxLength {
		return s
	}
	return strings.ToValidUTF8(s[:maxLength], "") + "…"
}
