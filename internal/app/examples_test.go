package app_test

import (
	"bytes"
	"encoding/json"
	"io"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v5"
	"go.uber.org/goleak"

	"monocle/internal/app/apptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The client checks every payload against its schema on the way.
func TestEveryExampleWorksOnTheDemo(t *testing.T) {
	server := apptest.StartDemo(t, nil)
	for name, method := range apptest.Methods() {
		for _, example := range method.Examples {
			reply := server.Dial().Call(name, string(example.Params))
			if string(reply.Error.Code) != example.Error {
				t.Errorf("%s %s: got error %q (%s), want %q",
					name, example.Params, reply.Error.Code, reply.Error.Message, example.Error)
			}
			if example.Error == "" && method.Stream != nil && len(reply.Stream) == 0 {
				t.Errorf("%s %s streams nothing, so it shows nothing", name, example.Params)
			}
		}
	}
}

func TestCatalogSchemasStandAlone(t *testing.T) {
	reply := apptest.Start(t, nil).Dial().Call("system.methods", `null`)
	methods := apptest.Result[struct{ Methods []map[string]json.RawMessage }](reply).Methods
	if len(methods) != len(apptest.Methods()) {
		t.Fatalf("the catalog lists %d methods", len(methods))
	}
	for _, method := range methods {
		for _, part := range []string{"params", "result", "progress", "stream"} {
			if method[part] == nil {
				continue
			}
			c := jsonschema.NewCompiler()
			c.LoadURL = func(string) (io.ReadCloser, error) { return nil, io.ErrClosedPipe }
			_ = c.AddResource("monocle:schema", bytes.NewReader(method[part]))
			if _, err := c.Compile("monocle:schema"); err != nil {
				t.Errorf("%s %s: %v", method["name"], part, err)
			}
		}
	}
}
