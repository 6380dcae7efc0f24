package rpc

import (
	"fmt"
	"maps"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/nearest"
)

// Registry holds every method. It is immutable.
type Registry struct {
	methods map[string]*method
}

type method struct {
	catalogEntry
	Binding
	// Compiled on first use, since a CLI call needs one schema out of dozens.
	schema func() (*paramSchema, error)
}

// catalogEntry is the part of a system.methods entry that routing needs.
type catalogEntry struct {
	Name      string         `json:"name"`
	Role      Role           `json:"role"`
	Streaming bool           `json:"streaming"`
	Shared    bool           `json:"shared"`
	Control   bool           `json:"control"`
	Params    jsontext.Value `json:"params"`
}

// NewRegistry pairs each method of the generated catalog with its binding.
func NewRegistry(catalog []byte, bindings []Binding) (*Registry, error) {
	var entries []catalogEntry
	if err := json.Unmarshal(catalog, &entries); err != nil {
		return nil, fmt.Errorf("read catalog: %w", err)
	}
	bound := make(map[string]Binding, len(bindings))
	for _, b := range bindings {
		bound[b.name] = b
	}
	r := &Registry{methods: make(map[string]*method, len(entries))}
	for _, entry := range entries {
		b, ok := bound[entry.Name]
		if !ok {
			return nil, fmt.Errorf("method %s has no handler", entry.Name)
		}
		r.methods[entry.Name] = &method{entry, b, sync.OnceValues(func() (*paramSchema, error) {
			return compileParams(entry.Params)
		})}
	}
	return r, nil
}

func (r *Registry) find(name string) (*method, error) {
	if m, ok := r.methods[name]; ok {
		return m, nil
	}
	name = clip(name)
	suggestion := nearest.Name(name, maps.Keys(r.methods))
	err := Errorf(UnknownMethod, "unknown method %q; did you mean %q? system.methods lists them all", name, suggestion)
	err.Details = Details{Field: "method", Value: name, Suggestion: suggestion}
	return nil, err
}
