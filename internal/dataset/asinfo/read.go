package asinfo

import (
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/go-json-experiment/json"

	"monocle/internal/dataset"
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
	err = tx.QueryRowContext(ctx, "SELECT name, holder, country, details FROM asinfo JOIN asinfo_details USING (asn) WHERE asn = ?", asn).
		Scan(&a.Name, &a.Holder, &a.Country, &details)
	if errors.Is(err, sql.ErrNoRows) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return a, json.Unmarshal(details, a)
}

// Names returns a name to show for each listed AS: its name in PeeringDB, or
// else its organisation's, or else its registered one. Names only adorn an
// answer, so if the dataset is not loaded there are none, and no error.
func Names(ctx context.Context, v *dataset.View, asns []uint32) (map[uint32]string, error) {
	names := map[uint32]string{}
	err := eachOf(ctx, v, asns, "asn, display_name", func(rows *sql.Rows) error {
		var asn uint32
		var name string
		err := rows.Scan(&asn, &name)
		names[asn] = name
		return err
	})
	return names, err
}

// Summaries is like Names, but gives each AS in brief.
func Summaries(ctx context.Context, v *dataset.View, asns []uint32) (map[uint32]Summary, error) {
	summaries := map[uint32]Summary{}
	err := eachOf(ctx, v, asns, "asn, name, holder, country", func(rows *sql.Rows) error {
		var s Summary
		err := rows.Scan(&s.ASN, &s.Name, &s.Holder, &s.Country)
		summaries[s.ASN] = s
		return err
	})
	return summaries, err
}

// eachOf scans the columns of those of asns that are listed.
func eachOf(ctx context.Context, v *dataset.View, asns []uint32, columns string, scan func(*sql.Rows) error) error {
	if _, absent := v.Info(Name); absent != nil || len(asns) == 0 {
		return nil //nolint:nilerr // without the dataset, none is listed
	}
	// One JSON array, since a statement may have only so many variables.
	list, err := json.Marshal(slices.Compact(slices.Sorted(slices.Values(asns))))
	if err != nil {
		return err
	}
	return each(ctx, v, scan, "SELECT "+columns+" FROM asinfo WHERE asn IN (SELECT value FROM json_each(?))", string(list))
}

// each scans every row of a query. It binds args, where bun would write them
// into the SQL.
func each(ctx context.Context, v *dataset.View, scan func(*sql.Rows) error, query string, args ...any) error {
	tx, err := v.Tx(Name)
	if err != nil {
		return err
	}
	rows, err := tx.Tx.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}
