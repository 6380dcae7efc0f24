package contract

import (
	"slices"
	"strings"
)

const draftURL = "https://json-schema.org/draft/2020-12/schema"

// Schema returns d as a self-contained document. Its allOf is flattened, and its
// $defs holds only the definitions that d refers to, directly or not.
func (d *Def) Schema() *Node { return new(bundler).document(d) }

// ClosedSchema is Schema with unknown properties refused at every level.
func (d *Def) ClosedSchema() *Node { return (&bundler{closed: true}).document(d) }

// A bundler builds one self-contained document.
type bundler struct {
	closed  bool
	reached []*Def // the definitions that have been referred to so far
}

func (b *bundler) document(root *Def) *Node {
	document := b.def(root)
	document.Children = slices.Insert(document.Children, 0, stringNode("$schema", draftURL))
	defs := &Node{Key: "$defs", Kind: '{'}
	// Bundling a definition may add more to b.reached.
	for len(defs.Children) < len(b.reached) {
		next := b.reached[len(defs.Children)]
		defs.Children = append(defs.Children, b.def(next))
	}
	if len(defs.Children) > 0 {
		slices.SortFunc(defs.Children, func(x, y *Node) int { return strings.Compare(x.Key, y.Key) })
		document.Children = append(document.Children, defs)
	}
	return document
}

func (b *bundler) def(d *Def) *Node {
	n := b.schema(d.Type)
	if !d.Struct {
		return n
	}
	required := &Node{Key: "required", Kind: '['}
	properties := &Node{Key: "properties", Kind: '{'}
	for _, f := range d.AllFields() {
		properties.Children = append(properties.Children, b.schema(f.Type))
		if f.Required {
			required.Children = append(required.Children, stringNode("", f.Name))
		}
	}
	if len(required.Children) > 0 {
		n.Children = append(n.Children, required)
	}
	n.Children = append(n.Children, properties)
	if b.closed {
		n.Children = append(n.Children, &Node{Key: "additionalProperties", Kind: 'f', Text: "false"})
	}
	return n
}

func (b *bundler) schema(t *Type) *Node {
	n := &Node{Key: t.node.Key, Kind: '{'}
	for _, member := range t.node.Children {
		switch member.Key {
		case "x-go-type", "allOf", "required", "properties":
			continue
		case "$ref":
			if !slices.Contains(b.reached, t.Ref) {
				b.reached = append(b.reached, t.Ref)
			}
			member = stringNode("$ref", "#/$defs/"+t.Ref.Name)
		case "items":
			member = b.schema(t.Items)
		case "additionalProperties":
			member = b.schema(t.Values)
		}
		n.Children = append(n.Children, member)
	}
	return n
}

func stringNode(key, text string) *Node { return &Node{Key: key, Kind: '"', Text: text} }
