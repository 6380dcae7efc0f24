package inspect

import (
	"context"
	"slices"

	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
)

// A builder makes one Report, and keeps track of the datasets that it rests on.
type builder struct {
	view    *dataset.View
	indexes indexes
	mirror  *irrdata.Mirror
	options Options

	report   Report
	required []string // the datasets that could answer on their own
	hasData  bool     // at least one of them is loaded
	rows     int      // in the report's limited lists

	announced []Announcement // by the subject, once announcedBy has read them
}

func (b *builder) build(ctx context.Context, subject Subject) (*Report, error) {
	b.report.Subject = subject
	var err error
	switch subject.Kind {
	case KindASN:
		err = b.describeAS(ctx, subject.ASN)
	case KindPrefix:
		err = b.describePrefix(ctx, subject.Prefix)
	default:
		err = b.addMatches(ctx, subject)
	}
	if err != nil {
		return nil, err
	}

	// That an AS or prefix is reserved is an answer, even without any dataset.
	if b.hasData || b.report.Reserved != "" {
		return &b.report, nil
	}
	if len(b.required) == 1 {
		return nil, &dataset.AbsentError{Name: b.required[0]}
	}
	return nil, &NoDataError{Names: b.required}
}

// wants reports whether a section was asked for.
func (b *builder) wants(section Section) bool {
	asked := b.options.Sections
	return len(asked) == 0 || slices.Contains(asked, section) || slices.Contains(asked, SectionAll)
}

// require is like use, for a dataset that could answer the query on its own.
// The report fails unless at least one such dataset is loaded.
func (b *builder) require(name string) bool {
	if !slices.Contains(b.required, name) {
		b.required = append(b.required, name)
	}
	if !b.use(name) {
		return false
	}
	b.hasData = true
	return true
}

// use reports whether a dataset is loaded, and records it in the report's coverage.
func (b *builder) use(name string) bool {
	coverage := &b.report.Coverage
	info, err := b.view.Info(name)
	if err != nil {
		if !slices.Contains(coverage.Missing, name) {
			coverage.Missing = append(coverage.Missing, name)
		}
		return false
	}
	if !slices.ContainsFunc(coverage.Used, func(used dataset.Info) bool { return used.Name == name }) {
		coverage.Used = append(coverage.Used, info)
	}
	return true
}

// truncate cuts rows to a limit, and adds those that remain to the builder's count.
func truncate[T any](b *builder, rows []T, limit int64) List[T] {
	list := List[T]{Rows: firstOf(rows, limit), Total: int64(len(rows))}
	b.rows += len(list.Rows)
	return list
}

// firstOf returns the first limit rows, or all if that is 0. A part is copied, so that the
// report does not keep the rest in memory.
func firstOf[T any](rows []T, limit int64) []T {
	if limit > 0 && limit < int64(len(rows)) {
		return slices.Clone(rows[:limit])
	}
	return rows
}
