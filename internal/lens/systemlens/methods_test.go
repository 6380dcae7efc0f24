package systemlens

import (
	"bytes"
	"errors"
	"testing"

	"github.com/go-json-experiment/json"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// methods returns the result of system.methods, and the names and summaries of its whole entries.
func methods(t *testing.T, params api.SystemMethodsParams) (*api.SystemMethodsResult, []api.MethodSummary) {
	t.Helper()
	result, err := Lens{}.Methods(t.Context(), &params)
	if err != nil {
		t.Fatal(err)
	}
	var whole []api.MethodSummary
	if err := json.Unmarshal(result.Methods, &whole); err != nil {
		t.Fatal(err)
	}
	return result, whole
}

func TestSummariesAreTheCatalogInBrief(t *testing.T) {
	_, all := methods(t, api.SystemMethodsParams{})
	brief, whole := methods(t, api.SystemMethodsParams{SummariesOnly: true})
	if len(whole) != 0 || len(all) == 0 || len(brief.Summaries) != len(all) {
		t.Fatalf("got %d summaries and %d whole entries, of %d", len(brief.Summaries), len(whole), len(all))
	}
	for i, want := range all {
		if brief.Summaries[i] != want {
			t.Errorf("got %+v, want %+v", brief.Summaries[i], want)
		}
	}
}

func TestOneMethod(t *testing.T) {
	result, whole := methods(t, api.SystemMethodsParams{Method: "rpki.validate"})
	if len(whole) != 1 || whole[0].Name != "rpki.validate" || !bytes.Contains(result.Methods, []byte(`"params"`)) {
		t.Errorf("got %.200s", result.Methods)
	}
	result, _ = methods(t, api.SystemMethodsParams{Method: "rpki.validate", SummariesOnly: true})
	if len(result.Summaries) != 1 || result.Summaries[0] != whole[0] {
		t.Errorf("got %+v", result.Summaries)
	}

	_, err := Lens{}.Methods(t.Context(), &api.SystemMethodsParams{Method: "rpki.validat"})
	if e, ok := errors.AsType[*rpc.Error](err); !ok || e.Details.Suggestion != "rpki.validate" {
		t.Errorf("got %v", err)
	}
}
