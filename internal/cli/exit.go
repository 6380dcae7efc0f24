package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"monocle/internal/rpc"
	"monocle/internal/text/table"
)

// Exit statuses.
const (
	exitComplete    = 0
	exitFailed      = 1
	exitMisuse      = 2
	exitPartial     = 3
	exitInterrupted = 130
)

// errPartial ends a command that printed a result with something missing, and
// has already said what.
var errPartial = errors.New("the result is incomplete")

// A misuseError is a mistake in the command line.
type misuseError struct{ error }

func misusef(format string, args ...any) error { return misuseError{fmt.Errorf(format, args...)} }

// exit reports how a command ended and returns its status.
func (c *cli) exit(ctx context.Context, cmd *cobra.Command, err error) int {
	switch {
	case err == nil, errors.Is(err, errStdoutClosed): // the reader has all that it wants
		return exitComplete
	case errors.Is(err, errPartial):
		return exitPartial
	case ctx.Err() != nil:
		return exitInterrupted
	}

	message := err.Error()
	_, misuse := errors.AsType[misuseError](err)
	if e, ok := errors.AsType[*rpc.Error](err); ok {
		switch e.Code {
		case rpc.InvalidParams:
			message = asFlagError(cmd, e)
			misuse = true
		case rpc.Unauthenticated:
			message += "\nthe command line takes a token from MONOCLE_TOKEN or --token"
		}
	}
	for line := range strings.Lines(message) {
		c.notef("%s", strings.TrimSpace(line))
	}
	if misuse || !c.started {
		fmt.Fprintf(c.Stderr, "See '%s --help'.\n", cmd.CommandPath())
		return exitMisuse
	}
	return exitFailed
}

// asFlagError returns the message about a refused param, with the flag that set
// the param in place of its name.
func asFlagError(cmd *cobra.Command, e *rpc.Error) string {
	field := e.Details.Field // such as filters.prefix
	rest, startsWithField := strings.CutPrefix(e.Message, field)
	flag := cmd.Flags().Lookup(field[strings.LastIndex(field, ".")+1:])
	if !startsWithField || flag == nil {
		return e.Message
	}
	return "--" + flag.Name + rest
}

// notef prints a line for the user on standard error.
func (c *cli) notef(format string, args ...any) {
	fmt.Fprintln(c.Stderr, "monocle:", table.Printable(fmt.Sprintf(format, args...)))
}
