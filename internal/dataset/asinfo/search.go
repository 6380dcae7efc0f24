package asinfo

import (
	"context"
	"slices"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// Search returns the ASes with query in one of their names, ignoring case and
// accents, best match first and then in order of number. An empty query
// matches all. A country's code, if given, narrows the search.
func Search(ctx context.Context, v *dataset.View, query, country string) ([]Summary, error) {
	tx, err := v.Tx(Name)
	if err != nil {
		return nil, err
	}
	key, canMatch := queryKey(query)
	if !canMatch {
		return nil, nil
	}

	const selectMatches = `SELECT asn, name, holder, country, search_keys FROM asinfo
		WHERE (?2 = '' OR country = ?2) AND instr(search_keys, ?1) ORDER BY asn`
	var s Summary
	var keys string
	dest := []any{&s.ASN, &s.Name, &s.Holder, &s.Country, &keys}

	var byRank [rankCount][]Summary
	err = store.EachRow(ctx, tx.Tx, selectMatches, []any{key, country}, dest, func() error {
		r := wholeName
		if key != "" {
			r = rankOf(keys, key)
		}
		byRank[r] = append(byRank[r], s)
		return nil
	})
	return slices.Concat(byRank[:]...), err
}
