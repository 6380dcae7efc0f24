package rpkidata

import (
	"context"
	"net/netip"
	"time"

	"github.com/go-json-experiment/json"

	"monocle/internal/rpki"
	"monocle/internal/store/journal"
)

// Refresh is what one refresh changed.
type Refresh struct {
	At             time.Time
	Added, Removed []rpki.VRP
}

// RefreshesSince reads from the journal how the VRPs for the wanted prefixes have changed
// since a time, oldest first. It goes no further back than the latest reload, which lists no changes.
func RefreshesSince(
	ctx context.Context,
	events *journal.Journal,
	since time.Time,
	wanted func(netip.Prefix) bool,
) (refreshes []Refresh, err error) {
	bounds, err := events.Bounds(ctx, Topic)
	if err != nil {
		return nil, err
	}
	var refresh Refresh
	for position := bounds.Expired; position < bounds.Head; {
		batch, err := events.Read(ctx, Topic, position)
		if err != nil || len(batch) == 0 {
			return refreshes, err
		}
		position = batch[len(batch)-1].Seq
		for _, event := range batch {
			if event.Type != "changes" || event.Time.Before(since) {
				refreshes = nil
				continue
			}
			var changed changes
			if err := json.Unmarshal(event.Data, &changed); err != nil {
				return nil, err
			}
			refresh.At = event.Time
			refresh.Added = appendWanted(refresh.Added, changed.AddedVRPs, wanted)
			refresh.Removed = appendWanted(refresh.Removed, changed.RemovedVRPs, wanted)
			if !changed.More && len(refresh.Added)+len(refresh.Removed) > 0 {
				refreshes = append(refreshes, refresh)
				refresh = Refresh{}
			}
		}
	}
	return refreshes, nil
}

func appendWanted(dst []rpki.VRP, vrps []vrpJSON, wanted func(netip.Prefix) bool) []rpki.VRP {
	for _, v := range vrps {
		if prefix, err := netip.ParsePrefix(v.Prefix); err == nil && wanted(prefix) {
			dst = append(dst, rpki.VRP{Prefix: prefix, MaxLength: v.MaxLength, ASN: v.ASN, TA: v.TA})
		}
	}
	return dst
}
