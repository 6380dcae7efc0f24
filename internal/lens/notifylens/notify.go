// Package notifylens implements notify.*.
package notifylens

import (
	"context"
	"errors"
	"strings"

	"monocle/gen/api"
	"monocle/internal/config"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
	"monocle/internal/watch/notify"
)

// Lens implements api.NotifyHandler.
type Lens struct {
	Notifier *notify.Notifier
}

// List implements notify.list.
func (l Lens) List(ctx context.Context, _ *api.NotifyListParams) (*api.NotifyListResult, error) {
	all, err := l.Notifier.Status(ctx)
	if err != nil {
		return nil, err
	}
	return &api.NotifyListResult{Destinations: listing.Map(all, destination)}, nil
}

func destination(s notify.Status) api.NotifyDestination {
	state := api.DeliveryStateOk
	if !s.Started {
		state = api.DeliveryStateNew
	} else if s.Progress.Failures > 0 {
		state = api.DeliveryStateFailing
	}
	return api.NotifyDestination{
		Name:        s.Settings.Name,
		Kind:        s.Settings.Kind,
		Address:     config.HostOnly(s.Settings.URL.Value),
		From:        s.Settings.From,
		To:          s.Settings.To,
		MinSeverity: api.Severity(s.Settings.MinSeverity),
		Default:     s.Settings.Default,
		State:       state,
		Position:    s.Progress.Position,
		Backlog:     s.Backlog,
		Sent:        s.Progress.Sent,
		Dropped:     s.Progress.Dropped,
		Failures:    s.Progress.Failures,
		LastSuccess: timespec.RFC3339(s.Progress.LastSuccess),
		LastFailure: timespec.RFC3339(s.Progress.LastFailure),
		LastError:   s.Progress.LastError,
	}
}

// Test implements notify.test.
func (l Lens) Test(ctx context.Context, p *api.NotifyTestParams) (*api.NotifyTestResult, error) {
	err := l.Notifier.Test(ctx, p.Name)
	if errors.Is(err, notify.ErrUnknownDestination) {
		expected := "the name of a [notify.NAME] table, of which the configuration has none"
		if names := l.Notifier.Names(); len(names) > 0 {
			expected = "one of " + strings.Join(names, ", ")
		}
		return nil, rpc.BadParam("name", p.Name, expected)
	}
	if err != nil {
		return nil, rpc.Errorf(rpc.OperationFailed, "notify.%s: %v", p.Name, err)
	}
	return &api.NotifyTestResult{Sent: true}, nil
}
