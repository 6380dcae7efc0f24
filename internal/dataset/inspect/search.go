package inspect

import (
	"context"

	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
)

// Search returns the ASes that match any of the subjects, each once, and the
// Info of the dataset that answered.
func (in Inspector) Search(ctx context.Context, subjects []Subject) ([]asinfo.Summary, dataset.Info, error) {
	var found []asinfo.Summary
	var info dataset.Info
	err := in.Catalog.Read(ctx, func(view *dataset.View) error {
		var err error
		info, err = view.Info(asinfo.Name)
		if err != nil {
			return err
		}
		seen := map[uint32]bool{}
		for _, subject := range subjects {
			matches, err := findASes(ctx, view, subject)
			if err != nil {
				return err
			}
			for _, match := range matches {
				if !seen[match.ASN] {
					seen[match.ASN] = true
					found = append(found, match)
				}
			}
		}
		return nil
	})
	return found, info, err
}

func (b *builder) addMatches(ctx context.Context, subject Subject) error {
	if !b.require(asinfo.Name) {
		return nil
	}
	found, err := findASes(ctx, b.view, subject)
	if err != nil {
		return err
	}
	b.report.Country = subject.Country
	b.report.Matches = new(truncate(b, found, b.options.Limits.Matches))
	return nil
}

func findASes(ctx context.Context, view *dataset.View, subject Subject) ([]asinfo.Summary, error) {
	switch subject.Kind {
	case KindASN:
		found, err := asinfo.Get(ctx, view, subject.ASN)
		if err != nil || found == nil {
			return nil, err
		}
		if subject.Country != "" && found.Country != subject.Country {
			return nil, nil
		}
		return []asinfo.Summary{found.Summary}, nil
	case KindCountry:
		return asinfo.Search(ctx, view, "", subject.Country)
	default:
		return asinfo.Search(ctx, view, subject.Text, subject.Country)
	}
}
