package apptest

import (
	"bytes"
	"encoding/json"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v5"

	"monocle/gen/api"
)

// Method is an entry of the catalog.
type Method struct {
	Name      string
	Streaming bool
	Role      string
	PkgID     int `json:"pkg_id"`
	List      *struct {
		Rows   string
		Fields []string
	}
	Examples []struct {
		Summary string
		Params  json.RawMessage
		Error   string
	}
	Result, Progress, Stream map[string]any

	schemas map[string]*jsonschema.Schema // by message type
}

// Methods returns the catalog, by name.
var Methods = sync.OnceValue(func() map[string]*Method {
	var list []*Method
	if err := json.Unmarshal(api.Catalog, &list); err != nil {
		panic(err)
	}
	byName := map[string]*Method{}
	for _, m := range list {
		byName[m.Name] = m
		m.schemas = map[string]*jsonschema.Schema{}
		docs := map[string]map[string]any{"result": m.Result, "progress": m.Progress, "stream": m.Stream}
		for kind, doc := range docs {
			if doc != nil {
				forbidExtras(doc)
				text, _ := json.Marshal(doc) // it was just decoded
				m.schemas[kind] = jsonschema.MustCompileString("monocle:"+kind, string(text))
			}
		}
	}
	return byName
})

// forbidExtras closes every object, so that a field which the contract does
// not describe fails a test. Clients must go on accepting such fields.
func forbidExtras(schema any) {
	object, ok := schema.(map[string]any)
	if !ok {
		return
	}
	for _, child := range object {
		forbidExtras(child)
	}
	if _, has := object["properties"]; has && object["type"] == "object" {
		object["additionalProperties"] = false
	}
}

func validate(schema *jsonschema.Schema, data []byte) error {
	dec := json.NewDecoder(bytes.NewReader(data))
	dec.UseNumber()
	var value any
	if err := dec.Decode(&value); err != nil {
		return err
	}
	return schema.Validate(value)
}
