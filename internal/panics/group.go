package panics

import (
	"context"

	"golang.org/x/sync/errgroup"
)

// Group is an errgroup.Group in which a panic is an error of its goroutine.
type Group struct{ *errgroup.Group }

// NewGroup is errgroup.WithContext for a Group.
func NewGroup(ctx context.Context) (Group, context.Context) {
	group, ctx := errgroup.WithContext(ctx)
	return Group{Group: group}, ctx
}

// Go calls work on a new goroutine.
func (g Group) Go(work func() error) {
	g.Group.Go(func() error { return Catch(work) })
}
