package inspect

import (
	"context"

	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
)

// Search returns the ASes that match any of the subjects, each once, and the
// Info of the dataset that answered. The Summaries must not be changed.
func (in Inspector) Search(ctx context.Context, subjects []Subject) ([]*asinfo.Summary, dataset.Info, error) {
	in.RPKI = nil // A search validates nothing.
	indexes := in.indexesFor(ctx, subjects)
	return dataset.Query(ctx, in.Catalog, asinfo.Name, func(view *dataset.View) ([]*asinfo.Summary, error) {
		var found []*asinfo.Summary
		seen := map[uint32]bool{}
		for _, subject := range subjects {
			matches, _, err := indexes.findASes(ctx, view, subject, 0)
			if err != nil || len(subjects) == 1 {
				return matches, err
			}
			for _, match := range matches {
				if !seen[match.ASN] {
					seen[match.ASN] = true
					found = append(found, match)
				}
			}
		}
		return found, nil
	})
}

func (b *builder) addMatches(ctx context.Context, subject Subject) error {
	if !b.require(asinfo.Name) {
		return nil
	}
	found, total, err := b.indexes.findASes(ctx, b.view, subject, b.options.Limits.Matches)
	if err != nil {
		return err
	}
	matches := &List[asinfo.Summary]{Rows: make([]asinfo.Summary, len(found)), Total: total}
	for i, match := range found {
		matches.Rows[i] = *match
	}
	b.rows += len(found)
	b.report.Country = subject.Country
	b.report.Matches = matches
	return nil
}

// findASes returns the first limit ASes that match a subject, or all if that is 0, and how many match.
func (x indexes) findASes(
	ctx context.Context, view *dataset.View, subject Subject, limit int64,
) (found []*asinfo.Summary, total int64, err error) {
	if subject.Kind == KindASN {
		as, err := asinfo.Get(ctx, view, subject.ASN)
		if err != nil || as == nil {
			return nil, 0, err
		}
		if subject.Country != "" && as.Country != subject.Country {
			return nil, 0, nil
		}
		return []*asinfo.Summary{&as.Summary}, 1, nil
	}

	query := subject.Text
	if subject.Kind == KindCountry {
		query = ""
	}
	if index := x.names.in(view, asinfo.Name); index != nil {
		found, total = index.Search(query, subject.Country, limit)
		return found, total, ctx.Err()
	}

	all, err := asinfo.Search(ctx, view, query, subject.Country)
	for _, match := range firstOf(all, limit) {
		found = append(found, &match)
	}
	return found, int64(len(all)), err
}
