package bgpalerter

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"monocle/internal/bgp"
	"monocle/internal/text/charset"
	"monocle/internal/text/nearest"
)

// Aliases let a small file stand for a huge one, or for one without end.
const (
	maxValues     = 3_000_000
	maxMergeDepth = 20
	maxTextSize   = 10_000
)

// A value is a YAML node that knows its place. The zero value is an absent key.
type value struct {
	Place
	name string // its own key
	node *yaml.Node
}

func (v value) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", v.Place, fmt.Errorf(format, args...))
}

func (v value) isNull() bool { return v.node == nil || v.node.Tag == "!!null" }

// decode returns the one document in a file.
func (p *parser) decode(file File) (value, error) {
	if len(file.Data) > MaxFileSize {
		return value{}, fmt.Errorf("%s is larger than %d MiB", file.Name, MaxFileSize>>20)
	}
	text := charset.NewReader(bytes.NewReader(file.Data))
	decoder := yaml.NewDecoder(text)
	root := value{Place: Place{File: file.Name}}
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return root, syntaxError(file, err)
		}
		next := value{Place: Place{File: file.Name, Line: document.Line}, node: document.Content[0]}
		if next.isNull() {
			continue
		}
		if !root.isNull() {
			return root, next.errorf("a second YAML document begins; remove the --- line")
		}
		root = next
	}
	if root.isNull() {
		return root, fmt.Errorf("%s is empty", file.Name)
	}
	if warning := text.Warning(); warning != "" {
		p.remarks = append(p.remarks, Remark{Place: Place{File: file.Name}, Text: warning})
	}
	return root, nil
}

// syntaxError adds to the YAML library's error the causes that an editor does not show.
func syntaxError(file File, err error) error {
	hint := ""
	if bytes.ContainsAny(file.Data, "\t\u00a0") {
		hint = "; the file has tabs or no-break spaces, where YAML takes only plain spaces"
	}
	return fmt.Errorf("%s is not valid YAML: %.200s%s", file.Name, strings.TrimPrefix(err.Error(), "yaml: "), hint)
}

// child returns a node inside v, or what it stands for if it is an alias.
func (p *parser) child(v value, node *yaml.Node) (value, error) {
	v.Line = node.Line
	v.node = node
	if node.Kind == yaml.AliasNode {
		v.node = node.Alias
	}
	p.values++
	if p.values > maxValues {
		return v, v.errorf("an import may have at most %d values, with aliases expanded", maxValues)
	}
	if len(v.node.Value) > maxTextSize {
		return v, v.errorf("expected at most %d bytes of text", maxTextSize)
	}
	return v, nil
}

// fields returns the values of a map. The expected text describes the map for an error.
func (p *parser) fields(v value, expected string) ([]value, error) {
	return p.mergedFields(v, expected, 0)
}

func (p *parser) mergedFields(v value, expected string, depth int) ([]value, error) {
	if v.isNull() {
		return nil, nil
	}
	if v.node.Kind != yaml.MappingNode {
		return nil, v.errorf("expected %s", expected)
	}
	if depth > maxMergeDepth {
		return nil, v.errorf("maps are merged more than %d deep", maxMergeDepth)
	}

	var fields, merged []value
	lines := map[string]int{}
	for pair := range slices.Chunk(v.node.Content, 2) {
		field, err := p.field(v, pair[0], pair[1])
		if err != nil {
			return nil, err
		}
		if line, repeated := lines[field.name]; repeated {
			return nil, field.errorf("this key is also on line %d", line)
		}
		lines[field.name] = field.Line
		if field.name != "<<" {
			fields = append(fields, field)
			continue
		}
		field.Key = v.Key
		sources, err := p.items(field)
		if err != nil {
			return nil, err
		}
		for _, source := range sources {
			more, err := p.mergedFields(source, "a map after <<", depth+1)
			if err != nil {
				return nil, err
			}
			merged = append(merged, more...)
		}
	}
	// A map's own keys win over merged ones, and earlier merged ones over later.
	for _, field := range merged {
		if _, overridden := lines[field.name]; !overridden {
			lines[field.name] = field.Line
			fields = append(fields, field)
		}
	}
	return fields, nil
}

func (p *parser) field(parent value, keyNode, node *yaml.Node) (value, error) {
	key, err := p.child(parent, keyNode)
	if err != nil {
		return key, err
	}
	key.name, err = key.text()
	if err != nil {
		return key, err
	}
	if key.Key != "" {
		key.Key += ": "
	}
	key.Key += fmt.Sprintf("%.60s", key.name)

	field, err := p.child(key, node)
	field.Line = key.Line // A map or a list starts on the line after its key.
	return field, err
}

// knownFields returns the values of a map by key, and remarks on those that are not known.
func (p *parser) knownFields(v value, known []string) (map[string]value, error) {
	fields, err := p.fields(v, "keys under it, such as "+known[0])
	if err != nil {
		return nil, err
	}
	byKey := map[string]value{}
	for _, field := range fields {
		if slices.Contains(known, field.name) {
			byKey[field.name] = field
			continue
		}
		// An entry that is indented too far would otherwise go unwatched.
		if _, err := bgp.ParsePrefix(field.name); err == nil || field.name == "options" {
			return nil, field.errorf("it is indented, but belongs at the start of its line")
		}
		hint := ""
		if name := nearest.Name(fmt.Sprintf("%.60s", field.name), slices.Values(known)); name != "" {
			hint = "; the nearest is " + name
		}
		p.remarkf(field, "left out: the key is not known%s", hint)
	}
	return byKey, nil
}

// items returns the values of a list. Anything else is a list of one.
func (p *parser) items(v value) ([]value, error) {
	if v.isNull() {
		return nil, nil
	}
	if v.node.Kind != yaml.SequenceNode {
		return []value{v}, nil
	}
	var items []value
	for _, node := range v.node.Content {
		item, err := p.child(v, node)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

func (v value) text() (string, error) {
	if v.isNull() {
		return "", nil
	}
	if v.node.Kind != yaml.ScalarNode {
		return "", v.errorf("expected one value, not a list or a map")
	}
	return strings.TrimSpace(v.node.Value), nil
}

// texts returns the items of a list that are not empty.
func (p *parser) texts(v value) ([]string, error) {
	items, err := p.items(v)
	if err != nil {
		return nil, err
	}
	var texts []string
	for _, item := range items {
		text, err := item.text()
		if err != nil {
			return nil, err
		}
		if text != "" {
			texts = append(texts, text)
		}
	}
	return texts, nil
}

func (v value) boolean() (bool, error) {
	text, err := v.text()
	if err != nil {
		return false, err
	}
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off", "":
		return false, nil
	}
	return false, v.errorf("expected true or false, got %.60q", text)
}

// asns returns the distinct AS numbers of a list, in order.
func (p *parser) asns(v value, limit int) ([]uint32, error) {
	items, err := p.items(v)
	if err != nil {
		return nil, err
	}
	if len(items) > limit {
		return nil, v.errorf("expected at most %d AS numbers", limit)
	}
	var asns []uint32
	for _, item := range items {
		text, err := item.text()
		if err != nil {
			return nil, err
		}
		asn, err := parseASN(text)
		if err != nil {
			return nil, item.errorf("%w", err)
		}
		asns = append(asns, asn)
	}
	slices.Sort(asns)
	return slices.Compact(asns), nil
}

// parseASN refuses asdot, which YAML reads as a fraction and BGPalerter does not know.
func parseASN(text string) (uint32, error) {
	asn, err := bgp.ParseASN(text)
	if err != nil || asn == 0 || strings.Contains(text, ".") {
		return 0, fmt.Errorf("expected an AS number from 1 to 4294967295, got %.60q", text)
	}
	return asn, nil
}
