// Package irrlens implements irr.*.
package irrlens

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/irr/rpsl"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

// Lens implements api.IRRHandler.
type Lens struct{ Mirror *irrdata.Mirror }

func (l Lens) read(ctx context.Context, use func(*irrdata.Reader, api.Freshness) error) error {
	err := l.Mirror.Catalog.Read(ctx, func(view *dataset.View) error {
		r, err := l.Mirror.Reader(ctx, view)
		if err != nil {
			return err
		}
		info, _ := view.Info(irrdata.Name) // it is loaded
		return use(r, datasets.Freshness(info))
	})
	if e, ok := errors.AsType[*irrdata.NameError](err); ok {
		return rpc.BadParam(e.Field, e.Value, e.Expected)
	}
	if errors.Is(err, irrdata.ErrTooWide) || errors.Is(err, irrdata.ErrTooLarge) {
		return rpc.Errorf(rpc.OperationFailed, "%v", err)
	}
	return err
}

var fields = listing.Fields[irrdata.Ref]{
	"pk":           listing.Text(func(r irrdata.Ref) string { return r.Key }),
	"object_class": listing.Text(func(r irrdata.Ref) string { return r.Class }),
	"source":       listing.Text(func(r irrdata.Ref) string { return r.Source }),
	"prefix":       listing.Prefix(func(r irrdata.Ref) netip.Prefix { return r.Prefix }),
	"origin_asn":   listing.ASN(func(r irrdata.Ref) uint32 { return r.ASN }),
	"updated":      listing.Time(func(r irrdata.Ref) int64 { return r.Updated }),
}

// Lookup implements irr.lookup.
func (l Lens) Lookup(ctx context.Context, p *api.IRRLookupParams) (*api.IRRLookupResult, error) {
	q := irrdata.Query{Key: rpsl.NormalKey(p.Key), Prefix: p.Prefix.Prefix, Match: irrdata.Match(p.Mode)}
	if p.OriginASN != 0 {
		q.Origins = []uint32{uint32(p.OriginASN)}
	} else if q.Key == "" && !q.Prefix.IsValid() {
		return nil, rpc.MissingParam("key", "one of key, origin_asn and prefix")
	}
	result := new(api.IRRLookupResult)
	return result, l.read(ctx, func(r *irrdata.Reader, f api.Freshness) (err error) {
		if q.Sources, q.Classes, err = r.Choose(p.Sources, p.ObjectClasses); err != nil {
			return err
		}
		refs, err := r.Find(ctx, q)
		if err != nil {
			return err
		}
		version, err := r.Position(ctx)
		if err != nil {
			return err
		}
		result.Freshness = f
		refs, result.Page, err = listing.Page(refs, p.ListQuery, fields, version)
		result.Objects = listing.Map(refs, objectOf)
		for i := 0; i < len(refs) && err == nil; i++ {
			result.Objects[i].ObjectText, result.Objects[i].ParsedData, err = r.Content(ctx, refs[i])
		}
		return err
	})
}

func objectOf(ref irrdata.Ref) api.IRRObject {
	o := api.IRRObject{PK: ref.Key, ObjectClass: ref.Class, Source: ref.Source, Updated: instant(ref.Updated)}
	if ref.Prefix.IsValid() {
		o.Prefix, o.OriginASN = ref.Prefix.String(), &ref.ASN
	}
	return o
}

func instant(micros int64) string { return datasets.Instant(time.UnixMicro(micros)) }

// Expand implements irr.expand.
func (l Lens) Expand(ctx context.Context, p *api.IRRExpandParams) (*api.IRRExpandResult, error) {
	result := &api.IRRExpandResult{Name: strings.ToUpper(strings.TrimSpace(p.Name))}
	return result, l.read(ctx, func(r *irrdata.Reader, f api.Freshness) error {
		sources, _, err := r.Choose(p.Sources, nil)
		if err != nil {
			return err
		}
		x, err := r.Expand(ctx, result.Name, sources, p.To == api.IRRTargetPrefixes)
		if err != nil {
			return err
		}
		// An empty answer to a mistyped name would make an empty filter.
		if x.Root == nil && len(x.ASNs) == 0 {
			return rpc.BadParam("name", p.Name, "an as-set or route-set that the sources hold, or an AS")
		}
		if x.Root != nil {
			result.ObjectClass, result.Source = x.Root.Class, x.Root.Source
		}
		result.Freshness, result.ASNs, result.Sets, result.Missing, result.Complete = f, x.ASNs, x.Sets, x.Missing, len(x.Missing) == 0
		for _, prefix := range x.Prefixes {
			if p.IPVersion == 0 || prefix.Prefix.Addr().Is4() == (p.IPVersion == 4) {
				result.Prefixes = append(result.Prefixes, prefix.String())
			}
		}
		return nil
	})
}

// Sources implements irr.sources.
func (l Lens) Sources(ctx context.Context, _ *api.IRRSourcesParams) (*api.IRRSourcesResult, error) {
	result := &api.IRRSourcesResult{Presets: irrdata.Presets()}
	err := l.read(ctx, func(r *irrdata.Reader, _ api.Freshness) error {
		result.Sources = listing.Map(r.Sources, func(s *irrdata.Status) api.IRRSource {
			return api.IRRSource{
				Name: s.Name, Serial: s.Serial, Count: s.Count(), Counts: s.Counts, Hidden: s.Hidden, Skipped: s.Skipped,
				LastReload: instant(s.Reloaded), LastChange: instant(s.Changed), LastUpdated: instant(s.Refreshed),
			}
		})
		return nil
	})
	if _, absent := errors.AsType[*dataset.AbsentError](err); absent {
		err = nil
	}
	return result, err
}
