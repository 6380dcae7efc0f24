package asinfo

import (
	"context"
	"database/sql"
	"slices"

	"monocle/internal/dataset"
)

// Search returns the ASes with query in one of their names, ignoring case and
// accents, best match first and then in order of number. An empty query
// matches all. A country's code, if given, narrows the search.
func Search(ctx context.Context, v *dataset.View, query, country string) ([]Summary, error) {
	key := searchKey(query)
	if key == "" && tidy(query) != "" { // only accents, which no key holds
		_, err := v.Info(Name)
		return nil, err
	}
	var ranked [rankCount][]Summary
	err := each(ctx, v, func(rows *sql.Rows) error {
		var s Summary
		var keys string
		err := rows.Scan(&s.ASN, &s.Name, &s.Holder, &s.Country, &keys)
		r := wholeName
		if key != "" {
			r = rankOf(keys, key)
		}
		ranked[r] = append(ranked[r], s)
		return err
	}, `SELECT asn, name, holder, country, search_keys FROM asinfo
		WHERE (?2 = '' OR country = ?2) AND instr(search_keys, ?1) ORDER BY asn`, key, country)
	return slices.Concat(ranked[:]...), err
}
