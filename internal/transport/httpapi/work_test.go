package httpapi

import (
	"context"
	"strings"
	"testing"

	"monocle/internal/panics"
)

func TestAPanicInAnAfterFuncComesBackToItsHandler(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	stop := AfterFunc(ctx, func() { panic("bug in the callback") })
	cancel()
	if err := panics.CatchFunc(stop); err == nil || !strings.Contains(err.Error(), "bug in the callback") {
		t.Errorf("got %v", err)
	}
}
