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

func (c *searchCall) summarise(ctx context.Context, bucketSecs int64, top int) (*api.SearchResult, error) {
	if c.scope.MaxResults > 0 {
		return nil, rpc.BadParam("max_results", c.scope.MaxResults, "none beside summary, which counts every match")
	}
	counts, err := tally.New(tally.Options{Start: c.files.Start, End: c.files.End, BucketSecs: bucketSecs})
	if tooShort, ok := errors.AsType[*tally.BucketError](err); ok {
		expected := fmt.Sprintf("at least %d for this window", tooShort.MinWidth)
		return nil, rpc.BadParam("bucket_secs", bucketSecs, expected)
	}
	if err != nil {
		return nil, err
	}

	c.op.CountMatchesWith(counts.Total)
	result, err := c.run(ctx, func(ctx context.Context, found search.Search) error {
		return found.Count(ctx, c.plan.Filter, counts)
	})
	if err != nil {
		return nil, err
	}
	if !c.scope.DryRun {
		result.Summary = summaryOf(counts.Summary(top))
	}
	return result, nil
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
