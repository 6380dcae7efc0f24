package contract

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Place is a position in the contract.
type Place struct {
	File    string
	Pointer jsontext.Pointer
}

func (p Place) String() string { return p.File + "#" + string(p.Pointer) }

// Errorf returns an error that names the place.
func (p Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", p, fmt.Errorf(format, args...))
}

// Node is a JSON value that knows its place and keeps its members in order.
type Node struct {
	Place
	Kind     jsontext.Kind
	Key      string  // its name, if it is a member of an object
	Text     string  // a string's value, or another scalar as it was written
	Children []*Node // members or elements
}

func parseJSON(file string, data []byte) (*Node, error) {
	dec := jsontext.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	root, err := readNode(dec, file)
	if err != nil {
		return nil, Place{File: file, Pointer: dec.StackPointer()}.Errorf("%w", err)
	}
	if _, err := dec.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, root.Errorf("text follows the end of the document")
	}
	return root, nil
}

func readNode(dec *jsontext.Decoder, file string) (*Node, error) {
	token, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	n := &Node{Place: Place{File: file, Pointer: dec.StackPointer()}, Kind: token.Kind()}
	if n.Kind != '{' && n.Kind != '[' {
		n.Text = token.String()
		return n, nil
	}
	for dec.PeekKind() != '}' && dec.PeekKind() != ']' {
		var key string
		if n.Kind == '{' {
			token, err = dec.ReadToken()
			if err != nil {
				return nil, err
			}
			key = token.String()
		}
		child, err := readNode(dec, file)
		if err != nil {
			return nil, err
		}
		child.Key = key
		n.Children = append(n.Children, child)
	}
	_, err = dec.ReadToken()
	return n, err
}

// Get returns the named member, or nil.
func (n *Node) Get(key string) *Node {
	for _, child := range n.Children {
		if child.Key == key {
			return child
		}
	}
	return nil
}

// textOf returns the Text of the named member, or "".
func (n *Node) textOf(key string) string {
	if child := n.Get(key); child != nil {
		return child.Text
	}
	return ""
}

// childrenOf returns the children of the named member, or nil.
func (n *Node) childrenOf(key string) []*Node {
	if child := n.Get(key); child != nil {
		return child.Children
	}
	return nil
}

// Number returns the value of n, if it is a number. n may be nil.
func (n *Node) Number() (float64, bool) {
	if n == nil || n.Kind != '0' {
		return 0, false
	}
	f, err := strconv.ParseFloat(n.Text, 64)
	return f, err == nil
}

// MarshalJSONTo writes n with its members in order.
func (n *Node) MarshalJSONTo(enc *jsontext.Encoder) error {
	switch n.Kind {
	case '"':
		return enc.WriteToken(jsontext.String(n.Text))
	case '[':
		return json.MarshalEncode(enc, n.Children)
	case '{':
		return n.marshalObject(enc)
	default:
		return enc.WriteValue(jsontext.Value(n.Text))
	}
}

func (n *Node) marshalObject(enc *jsontext.Encoder) error {
	if err := enc.WriteToken(jsontext.BeginObject); err != nil {
		return err
	}
	for _, child := range n.Children {
		if err := enc.WriteToken(jsontext.String(child.Key)); err != nil {
			return err
		}
		if err := child.MarshalJSONTo(enc); err != nil {
			return err
		}
	}
	return enc.WriteToken(jsontext.EndObject)
}

// JSON returns n on one line, spaced for reading.
func (n *Node) JSON() string {
	data, err := json.Marshal(n, jsontext.SpaceAfterColon(true), jsontext.SpaceAfterComma(true))
	if err != nil {
		panic(err) // Nodes are made from valid JSON.
	}
	return string(data)
}
