package rpc

import (
	"fmt"
	"maps"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/text/nearest"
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

// Info is the part of a system.methods entry that routing and transports need.
type Info struct {
	Name         string    `json:"name"`
	Role         Role      `json:"role"`
	Streaming    bool      `json:"streaming"`
	Shared       bool      `json:"shared"`
	Control      bool      `json:"control"`
	Costly       bool      `json:"costly"`
	List         *ListInfo `json:"list"`
	Stream       *struct{} `json:"stream"` // not nil if it sends stream messages
	Items        string    `json:"items"`
	PkgID        int32     `json:"pkg_id"`
	Destinations []string  `json:"destinations"`
}

// ListInfo describes a method that answers with pages of rows.
type ListInfo struct {
	Rows         string   `json:"rows"`
	Fields       []string `json:"fields"`
	Key          string   `json:"key"`
	Search       string   `json:"search"`
	UnpagedPkgID int32    `json:"unpaged_pkg_id"`
}

type catalogEntry struct {
	Info
	Params jsontext.Value `json:"params"`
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
		r.methods[entry.Name] = &method{
			catalogEntry: entry,
			Binding:      b,
			schema:       sync.OnceValues(func() (*paramSchema, error) { return compileParams(entry.Params) }),
		}
	}
	return r, nil
}

func (r *Registry) find(name string) (*method, error) {
	if m, ok := r.methods[name]; ok {
		return m, nil
	}
	name = truncate(name)
	suggestion := nearest.Name(name, maps.Keys(r.methods))
	err := Errorf(UnknownMethod, "unknown method %q; did you mean %q? system.methods lists them all", name, suggestion)
	err.Details = Details{Field: "method", Value: name, Suggestion: suggestion}
	return nil, err
}

// Methods describes every method, in no order.
func (s *Server) Methods() (all []*Info) {
	for _, m := range s.registry.methods {
		all = append(all, &m.Info)
	}
	return all
}
