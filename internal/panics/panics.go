// Package panics turns a panic into an error, so that a bug ends one piece of
// work and not the process.
package panics

import (
	"fmt"
	"runtime/debug"
)

// Error is a panic that was caught. It is for the log, never for a client.
type Error struct {
	Value any
	Stack []byte
}

func (e *Error) Error() string { return fmt.Sprintf("panic: %v\n%s", e.Value, e.Stack) }

// Catch calls work, and returns its error or its panic.
func Catch(work func() error) (err error) {
	defer AsError(&err)
	return work()
}

// AsError stores a panic in *err. It must be deferred.
func AsError(err *error) {
	if value := recover(); value != nil {
		*err = &Error{Value: value, Stack: debug.Stack()}
	}
}

// CatchFunc is Catch for work that cannot fail in any other way.
func CatchFunc(work func()) (err error) {
	defer AsError(&err)
	work()
	return nil
}
