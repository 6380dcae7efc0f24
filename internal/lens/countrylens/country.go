// Package countrylens implements country.*.
package countrylens

import (
	"context"
	"strings"

	"monocle/gen/api"
	"monocle/internal/dataset/country"
	"monocle/internal/rpc"
)

// Lens implements api.CountryHandler.
type Lens struct{}

// Lookup implements country.lookup.
func (Lens) Lookup(_ context.Context, p *api.CountryLookupParams) (*api.CountryLookupResult, error) {
	var found []country.Country
	switch {
	case p.All:
		found = country.All()
	case strings.TrimSpace(p.Query) != "":
		found = country.Lookup(p.Query)
	default:
		return nil, rpc.MissingParam("query", "a country's code or part of its name, unless all is true")
	}
	result := new(api.CountryLookupResult)
	for _, c := range found {
		result.Countries = append(result.Countries, api.Country{Code: c.Code, Name: c.Name, Alpha3: c.Alpha3})
	}
	return result, nil
}
