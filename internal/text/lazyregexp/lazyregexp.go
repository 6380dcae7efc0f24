// Package lazyregexp compiles a package's regular expressions when they are first
// used. Compiling them all would take a tenth of the time of a short command.
package lazyregexp

import (
	"regexp"
	"sync"
)

// New returns a function that returns the compiled expression, and panics if it is malformed.
func New(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
