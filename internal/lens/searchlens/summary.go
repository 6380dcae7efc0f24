package searchlens

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"monocle/gen/api"
	"monocle/internal/bgp"
	"monocle/internal/history/search"
	"monocle/internal/lens/listing"
	"monocle/internal/route/tally"
	"monocle/internal/rpc"
)

func (op *operation) summarise(ctx context.Context, bucketSecs int64, top int) (*api.SearchResult, error) {
	if op.MaxResults > 0 {
		return nil, rpc.BadParam("max_results", op.MaxResults, "none beside summary, which counts every match")
	}
	counts, err := tally.New(tally.Options{Start: op.start, End: op.end, BucketSecs: bucketSecs})
	if e, ok := errors.AsType[*tally.BucketError](err); ok {
		return nil, rpc.BadParam("bucket_secs", bucketSecs, fmt.Sprintf("at least %d for this window", e.Least))
	}
	op.reading.CountBy(counts.Total)
	result, err := op.run(ctx, func(ctx context.Context, s search.Search) error { return s.Count(ctx, op.plan.Filter, counts) })
	if err == nil && !op.DryRun {
		result.Summary = summaryOf(counts.Summary(top))
	}
	return result, err
}

func summaryOf(s tally.Summary) *api.SearchSummary {
	return &api.SearchSummary{
		Announcements: s.Announcements,
		Withdrawals:   s.Withdrawals,
		BucketSecs:    s.BucketSecs,
		Approximate:   s.Approximate,
		Timeline:      listing.Map(s.Timeline, func(b tally.Bucket) api.TimeBucket { return api.TimeBucket(b) }),
		Origins: listing.Map(s.Origins, func(c tally.Count[uint32]) api.OriginCount {
			return api.OriginCount{ASN: c.Key, Count: c.Count}
		}),
		Prefixes: listing.Map(s.Prefixes, func(c tally.Count[netip.Prefix]) api.PrefixCount {
			return api.PrefixCount{Prefix: c.Key.String(), Count: c.Count}
		}),
		Peers: listing.Map(s.Peers, func(c tally.Count[bgp.Peer]) api.PeerCount {
			return api.PeerCount{PeerIP: c.Key.Addr.String(), PeerASN: c.Key.ASN, Count: c.Count}
		}),
		Links: listing.Map(s.Links, func(c tally.Count[tally.Link]) api.LinkCount {
			return api.LinkCount{ASN1: c.Key.ASN1, ASN2: c.Key.ASN2, Count: c.Count}
		}),
	}
}
