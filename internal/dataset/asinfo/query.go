package asinfo

import (
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/go-json-experiment/json"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// Get returns an AS, or nil if the dataset does not list it. If the dataset is
// not loaded, the error is a *dataset.AbsentError.
func Get(ctx context.Context, v *dataset.View, asn uint32) (*AS, error) {
	tx, err := v.Tx(Name)
	if err != nil {
		return nil, err
	}
	a := &AS{Summary: Summary{ASN: asn}}
	var details []byte
	const query = "SELECT name, holder, country, details FROM asinfo JOIN asinfo_details USING (asn) WHERE asn = ?"
	err = tx.QueryRowContext(ctx, query, asn).Scan(&a.Name, &a.Holder, &a.Country, &details)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return a, json.Unmarshal(details, a)
}

// Names returns a name to show for each listed AS: its name in PeeringDB, or else
// its organisation's, or else its registered one. An answer is useful without
// names, so if the dataset is not loaded there are none, and no error.
func Names(ctx context.Context, v *dataset.View, asns []uint32) (map[uint32]string, error) {
	names := map[uint32]string{}
	var asn uint32
	var name string
	err := eachAS(ctx, v, asns, "asn, display_name", []any{&asn, &name}, func() error {
		names[asn] = name
		return nil
	})
	return names, err
}

// Summaries is like Names, but gives each AS in brief.
func Summaries(ctx context.Context, v *dataset.View, asns []uint32) (map[uint32]Summary, error) {
	summaries := map[uint32]Summary{}
	var s Summary
	dest := []any{&s.ASN, &s.Name, &s.Holder, &s.Country}
	err := eachAS(ctx, v, asns, "asn, name, holder, country", dest, func() error {
		summaries[s.ASN] = s
		return nil
	})
	return summaries, err
}

// eachAS scans columns into dest, and calls visit, for each of asns that the dataset lists.
func eachAS(ctx context.Context, v *dataset.View, asns []uint32, columns string, dest []any, visit func() error) error {
	tx, absent := v.Tx(Name)
	if absent != nil || len(asns) == 0 {
		return nil //nolint:nilerr // without the dataset, none is listed
	}
	// The numbers are bound as one JSON array, since a statement may have only so many variables.
	distinct := slices.Compact(slices.Sorted(slices.Values(asns)))
	list, err := json.Marshal(distinct)
	if err != nil {
		return err
	}
	query := "SELECT " + columns + " FROM asinfo WHERE asn IN (SELECT value FROM json_each(?))"
	return store.EachRow(ctx, tx.Tx, query, []any{string(list)}, dest, visit)
}
