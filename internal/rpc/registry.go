package rpc

import (
	"bytes"
	"fmt"
	"maps"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/text/nearest"
)

// Registry holds every method. It is immutable.
type Registry struct {
	// Each entry of the catalog is read on first use, since a command needs one out of dozens.
	methods map[string]func() *method
}

type method struct {
	catalogEntry
	Binding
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

// entryStart is how each method of the catalog begins, at the start of a line.
const entryStart = `{"name":"`

// NewRegistry pairs each method of the generated catalog with its binding.
func NewRegistry(catalog []byte, bindings []Binding) (*Registry, error) {
	bound := make(map[string]Binding, len(bindings))
	for _, b := range bindings {
		bound[b.name] = b
	}

	r := &Registry{methods: make(map[string]func() *method, len(bindings))}
	for line := range bytes.Lines(catalog) {
		rest, isEntry := bytes.CutPrefix(line, []byte(entryStart))
		if !isEntry {
			continue
		}
		name, _, _ := bytes.Cut(rest, []byte(`"`))
		b, ok := bound[string(name)]
		if !ok {
			return nil, fmt.Errorf("method %s has no handler", name)
		}
		r.methods[b.name] = sync.OnceValue(func() *method { return newMethod(line, b) })
	}
	if len(r.methods) != len(bound) {
		return nil, fmt.Errorf("the catalog has lines for %d methods out of %d", len(r.methods), len(bound))
	}
	return r, nil
}

// newMethod reads a line of the catalog. That is generated, so an error is a bug.
func newMethod(line []byte, b Binding) *method {
	m := &method{Binding: b}
	if err := json.Unmarshal(bytes.TrimRight(line, ",\r\n"), &m.catalogEntry); err != nil {
		panic(fmt.Errorf("read %s in the catalog: %w", b.name, err))
	}
	m.schema = sync.OnceValues(func() (*paramSchema, error) { return compileParams(m.Params) })
	return m
}

func (r *Registry) find(name string) (*method, error) {
	if load, ok := r.methods[name]; ok {
		return load(), nil
	}
	name = truncate(name)
	suggestion := nearest.Name(name, maps.Keys(r.methods))
	err := Errorf(UnknownMethod, "unknown method %q; did you mean %q? system.methods lists them all", name, suggestion)
	err.Details = Details{Field: "method", Value: name, Suggestion: suggestion}
	return nil, err
}

// Methods describes every method, in no order.
func (s *Server) Methods() (all []*Info) {
	for _, load := range s.registry.methods {
		all = append(all, &load().Info)
	}
	return all
}
