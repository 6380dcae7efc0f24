package contract

import (
	"errors"
	"io/fs"
	"path"
	"strings"
)

// Dir is the directory of the schemas, below the root of the repository.
const Dir = "api"

type loader struct {
	defs map[string]*Def
}

// Load reads and checks the schemas in the api directory of root.
func Load(root fs.FS) (*Contract, error) {
	paths, err := fs.Glob(root, Dir+"/*.json")
	if err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, errors.New("no schemas in " + Dir + "/: run this from the root of the repository")
	}

	// Declare everything first, since a reference may point anywhere.
	l := &loader{defs: map[string]*Def{}}
	c := &Contract{}
	var documents []*Node
	for _, name := range paths {
		data, err := fs.ReadFile(root, name)
		if err != nil {
			return nil, err
		}
		document, err := parseJSON(name, data)
		if err != nil {
			return nil, err
		}
		file, err := l.declare(document)
		if err != nil {
			return nil, err
		}
		documents = append(documents, document)
		c.Files = append(c.Files, file)
	}

	if err := l.defineAll(c.Defs()); err != nil {
		return nil, err
	}
	for i, file := range c.Files {
		for _, n := range documents[i].childrenOf("x-methods") {
			m, err := l.readMethod(file, n)
			if err != nil {
				return nil, err
			}
			file.Methods = append(file.Methods, m)
		}
	}

	if err := checkMethodNames(c.Methods()); err != nil {
		return nil, err
	}
	c.ErrorCodes, err = l.enum("ErrorCode")
	if err != nil {
		return nil, err
	}
	return c, validate(c, documents)
}

// declare checks the top level of a file and registers the names of its definitions.
func (l *loader) declare(document *Node) (*File, error) {
	if err := fileShape.check(document); err != nil {
		return nil, err
	}
	base := path.Base(document.File)
	file := &File{
		Place:       document.Place,
		Name:        strings.TrimSuffix(base, ".json"),
		Description: document.textOf("description"),
	}
	if !namespaceName.MatchString(file.Name) {
		return nil, file.Errorf("a file's name must be lower-case letters and digits")
	}
	if id := document.Get("$id"); id != nil && id.Text != base {
		return nil, id.Errorf("expected %q", base)
	}
	if draft := document.Get("$schema"); draft != nil && draft.Text != draftURL {
		return nil, draft.Errorf("expected %q", draftURL)
	}

	for _, n := range document.childrenOf("$defs") {
		if !defName.MatchString(n.Key) {
			return nil, n.Errorf("a definition's name must be in PascalCase")
		}
		if other := l.defs[n.Key]; other != nil {
			return nil, n.Errorf("the name %s clashes with %s", n.Key, other.Place)
		}
		def := &Def{Name: n.Key, Struct: isStruct(n), Type: &Type{Place: n.Place, node: n}}
		l.defs[n.Key] = def
		file.Defs = append(file.Defs, def)
	}
	return file, nil
}

// resolve finds the definition that a $ref names.
func (l *loader) resolve(ref *Node) (*Def, error) {
	file, name, _ := strings.Cut(ref.Text, "#/$defs/")
	if file == "" {
		file = path.Base(ref.File)
	}
	def := l.defs[name]
	if def == nil || path.Base(def.File) != file {
		return nil, ref.Errorf("%q is not a definition", ref.Text)
	}
	return def, nil
}

// structRef reads a bare reference to an object with properties.
func (l *loader) structRef(n *Node) (*Def, error) {
	if err := bareRefShape.check(n); err != nil {
		return nil, err
	}
	def, err := l.resolve(n.Get("$ref"))
	if err != nil {
		return nil, err
	}
	if !def.Struct {
		return nil, n.Errorf("%s is not an object with properties", def.Name)
	}
	return def, nil
}

// enum returns the values of a definition that every contract must have.
func (l *loader) enum(name string) ([]EnumValue, error) {
	def := l.defs[name]
	if def == nil || !def.Is(String) || len(def.Enum) == 0 {
		return nil, Place{File: Dir}.Errorf("the contract needs a string enum named %s", name)
	}
	return def.Enum, nil
}
