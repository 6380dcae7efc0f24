// Package irrlens implements irr.*.
package irrlens

import (
	"context"
	"errors"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/irr/rpsl"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Lens implements api.IRRHandler.
type Lens struct{ Mirror *irrdata.Mirror }

// read calls use with the mirror at one moment, and gives the mirror's errors their API codes.
func (l Lens) read(ctx context.Context, use func(*irrdata.Reader, api.Freshness) error) error {
	err := l.Mirror.Catalog.Read(ctx, func(view *dataset.View) error {
		info, err := view.Info(irrdata.Name)
		if err != nil {
			return err
		}
		reader, err := l.Mirror.Reader(ctx, view)
		if err != nil {
			return err
		}
		return use(reader, datasets.Freshness(info))
	})
	if e, ok := errors.AsType[*irrdata.NameError](err); ok {
		return rpc.BadParam(e.Field, e.Value, e.Expected)
	}
	if errors.Is(err, irrdata.ErrTooManyMatches) || errors.Is(err, irrdata.ErrTooLarge) {
		return rpc.Errorf(rpc.OperationFailed, "%v", err)
	}
	return err
}

var columns = listing.Columns{
	"pk":           listing.TextColumn("pk"),
	"object_class": listing.ASCIIColumn("class"),
	"source":       listing.TextColumn("source"),
	"prefix":       listing.PrefixKeyColumn("prefix"),
	"origin_asn":   listing.ASNColumn("asn"),
	"updated":      listing.TimeColumn("updated"),
	"object_text":  listing.TextColumn("text ->> '$'"),
	"parsed_data":  listing.ObjectColumn("parsed"),
}

// Lookup implements irr.lookup.
func (l Lens) Lookup(ctx context.Context, p *api.IRRLookupParams) (*api.IRRLookupResult, error) {
	query := irrdata.Query{Key: rpsl.NormalKey(p.Key), Prefix: p.Prefix.Prefix, Match: irrdata.Match(p.Mode)}
	if p.OriginASN != 0 {
		query.Origins = []uint32{uint32(p.OriginASN)}
	}
	if query.Key == "" && query.Origins == nil && !query.Prefix.IsValid() {
		return nil, rpc.MissingParam("key", "one of key, origin_asn and prefix")
	}

	result := new(api.IRRLookupResult)
	err := l.read(ctx, func(reader *irrdata.Reader, freshness api.Freshness) (err error) {
		query.Sources, query.Classes, err = reader.ResolveNames(p.Sources, p.ObjectClasses)
		if err != nil {
			return err
		}
		matches, err := reader.List(ctx, query)
		if err != nil {
			return err
		}
		version, err := reader.Position(ctx)
		if err != nil {
			return err
		}
		ids, page, err := listing.PageInSQL(ctx, matches, p.ListQuery, columns, version)
		if err != nil {
			return err
		}
		result.Page = page
		result.Freshness = freshness
		result.Objects, err = readObjects(ctx, reader, ids)
		return err
	})
	return result, err
}

func readObjects(ctx context.Context, reader *irrdata.Reader, ids []int64) ([]api.IRRObject, error) {
	refs, err := reader.Refs(ctx, ids)
	if err != nil {
		return nil, err
	}
	objects := make([]api.IRRObject, len(refs))
	for i, ref := range refs {
		text, parsed, err := reader.Content(ctx, ref)
		if err != nil {
			return nil, err
		}
		objects[i] = api.IRRObject{
			PK:          ref.Key,
			ObjectClass: ref.Class,
			Source:      ref.Source,
			Updated:     instant(ref.Updated),
			ObjectText:  text,
			ParsedData:  parsed,
		}
		if ref.Prefix.IsValid() {
			objects[i].Prefix = ref.Prefix.String()
			objects[i].OriginASN = new(ref.ASN)
		}
	}
	return objects, nil
}

func instant(micros int64) string { return timespec.RFC3339Millis(time.UnixMicro(micros)) }

// Expand implements irr.expand.
func (l Lens) Expand(ctx context.Context, p *api.IRRExpandParams) (*api.IRRExpandResult, error) {
	result := &api.IRRExpandResult{Name: strings.ToUpper(strings.TrimSpace(p.Name))}
	var expansion irrdata.Expansion
	err := l.read(ctx, func(reader *irrdata.Reader, freshness api.Freshness) error {
		sources, _, err := reader.ResolveNames(p.Sources, nil)
		if err != nil {
			return err
		}
		result.Freshness = freshness
		expansion, err = reader.Expand(ctx, result.Name, sources, p.To == api.IRRTargetPrefixes)
		return err
	})
	if err != nil {
		return nil, err
	}
	// A mistyped name is an error, because an empty answer would become an empty route filter.
	if expansion.Root == nil && len(expansion.ASNs) == 0 {
		return nil, rpc.BadParam("name", p.Name, "an as-set or route-set that the sources hold, or an AS")
	}

	if root := expansion.Root; root != nil {
		result.ObjectClass = root.Class
		result.Source = root.Source
	}
	result.ASNs = expansion.ASNs
	result.Sets = expansion.Sets
	result.Missing = expansion.Missing
	result.Complete = len(expansion.Missing) == 0
	result.ASNsWithoutRoutes = expansion.WithoutRoutes(int(p.IPVersion))
	result.Prefixes = encodeRanges(expansion.Prefixes, int(p.IPVersion))
	return result, nil
}

// encodeRanges writes the ranges of an IP version, or of both if that is 0, as a JSON array.
// There may be millions, which as Go strings would take three times the memory.
func encodeRanges(ranges irrdata.Ranges, ipVersion int) rpc.Encoded {
	const usualSize = len(`"198.51.100.0/24",`)
	encoded := make([]byte, 0, 2+ranges.Len()*usualSize)
	encoded = append(encoded, '[')
	for r := range ranges.All() {
		if ipVersion != 0 && r.Prefix.Addr().Is4() != (ipVersion == 4) {
			continue
		}
		if len(encoded) > 1 {
			encoded = append(encoded, ',')
		}
		encoded = append(encoded, '"')
		encoded = append(encoded, r.String()...)
		encoded = append(encoded, '"')
	}
	return append(encoded, ']')
}

// Sources implements irr.sources.
func (l Lens) Sources(ctx context.Context, _ *api.IRRSourcesParams) (*api.IRRSourcesResult, error) {
	result := &api.IRRSourcesResult{Presets: irrdata.Presets()}
	err := l.read(ctx, func(reader *irrdata.Reader, _ api.Freshness) error {
		result.Sources = listing.Map(reader.Sources, sourceOf)
		return nil
	})
	if _, absent := errors.AsType[*dataset.AbsentError](err); absent {
		return result, nil // the presets are of use before anything is loaded
	}
	return result, err
}

func sourceOf(s *irrdata.Status) api.IRRSource {
	return api.IRRSource{
		Name:        s.Name,
		Serial:      s.Serial,
		Count:       s.Count(),
		Counts:      s.Counts,
		Hidden:      s.Hidden,
		Skipped:     s.Skipped,
		LastReload:  instant(s.Reloaded),
		LastChange:  instant(s.Changed),
		LastUpdated: instant(s.Refreshed),
	}
}
