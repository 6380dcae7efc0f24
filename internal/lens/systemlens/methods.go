package systemlens

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"

	"monocle/gen/api"
	"monocle/internal/rpc"
	"monocle/internal/text/nearest"
)

// A catalogEntry is one method of api.Catalog.
type catalogEntry struct {
	summary api.MethodSummary
	whole   rpc.Encoded
}

// catalogByName takes api.Catalog apart, the first time that a part of it is asked for.
var catalogByName = sync.OnceValues(func() (map[string]catalogEntry, error) {
	var methods []rpc.Encoded
	if err := json.Unmarshal(api.Catalog, &methods); err != nil {
		return nil, err
	}
	byName := make(map[string]catalogEntry, len(methods))
	for _, method := range methods {
		entry := catalogEntry{whole: method}
		if err := json.Unmarshal(method, &entry.summary); err != nil {
			return nil, err
		}
		byName[entry.summary.Name] = entry
	}
	return byName, nil
})

// Methods implements system.methods.
func (Lens) Methods(_ context.Context, p *api.SystemMethodsParams) (*api.SystemMethodsResult, error) {
	if p.Method == "" && !p.SummariesOnly {
		return &api.SystemMethodsResult{Methods: api.Catalog}, nil
	}
	catalog, err := catalogByName()
	if err != nil {
		return nil, err
	}

	names := slices.Sorted(maps.Keys(catalog))
	if p.Method != "" {
		name := strings.TrimSpace(p.Method)
		if !slices.Contains(names, name) {
			return nil, unknownMethod(name, names)
		}
		names = []string{name}
	}
	if !p.SummariesOnly {
		methods, err := rpc.Marshal([]rpc.Encoded{catalog[names[0]].whole})
		return &api.SystemMethodsResult{Methods: methods}, err
	}

	// Clients are promised that every entry of Methods has its schemas, so summaries go beside it.
	result := &api.SystemMethodsResult{Methods: rpc.Encoded("[]")}
	for _, name := range names {
		result.Summaries = append(result.Summaries, catalog[name].summary)
	}
	return result, nil
}

func unknownMethod(name string, known []string) error {
	err := rpc.BadParam("method", name, "the name of a method")
	err.Details.Suggestion = nearest.Name(name, slices.Values(known))
	err.Message += fmt.Sprintf("; did you mean %q?", err.Details.Suggestion)
	return err
}
