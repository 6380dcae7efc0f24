// Package files opens the paths and URLs that callers name, with their rights.
package files

import (
	"context"
	"errors"
	"strings"

	"monocle/internal/budget"
	"monocle/internal/fetch"
	"monocle/internal/panics"
	"monocle/internal/rpc"
)

// Access is how lenses reach files.
type Access struct {
	Fetcher *fetch.Fetcher
	Clients *fetch.Policy // for everyone but the operator
}

// Policy returns the rules for the locations that ctx's caller names.
func (a Access) Policy(ctx context.Context) *fetch.Policy {
	if rpc.CallerOf(ctx).Operator {
		return nil
	}
	return a.Clients
}

// Open opens a location that ctx's caller named. An empty download is a failure.
func (a Access) Open(ctx context.Context, location string) (*fetch.Source, error) {
	source, err := a.Fetcher.OpenListed(ctx, location, a.Policy(ctx), fetch.ListedSize{})
	if err != nil {
		return nil, Failure(location, err)
	}
	return source, nil
}

// Failure returns the error that a caller sees when a location cannot be used.
func Failure(location string, err error) error {
	_, isForCaller := errors.AsType[*rpc.Error](err)
	_, isPanic := errors.AsType[*panics.Error](err)
	if isForCaller || isPanic || budget.IsRefusal(err) {
		return err
	}
	code := rpc.OperationFailed
	if errors.Is(err, fetch.ErrDenied) {
		code = rpc.PermissionDenied
	}
	if name := fetch.Redact(location); !strings.Contains(err.Error(), name) {
		return rpc.Errorf(code, "%s: %v", name, err)
	}
	return rpc.Errorf(code, "%v", err)
}
