// Package panics turns a panic into an error, so that a bug in one client's work
// ends that work and not the process.
package panics

import (
	"fmt"
	"runtime/debug"
)

// Catch runs work and returns its error. If work panics, the error holds the
// panic's value and its stack. It belongs in the log, and never in an answer.
func Catch(work func() error) (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("panic: %v\n%s", value, debug.Stack())
		}
	}()
	return work()
}

// CatchFunc is Catch for work that cannot fail in any other way.
func CatchFunc(work func()) error {
	return Catch(func() error {
		work()
		return nil
	})
}
