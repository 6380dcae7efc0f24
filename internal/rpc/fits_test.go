package rpc

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"monocle/internal/testenv"
)

func anyValue(random *rand.Rand, sh *shape, depth int) any {
	switch choice := random.IntN(10); {
	case sh != nil && len(sh.names) > 0 && choice > 0:
		object := map[string]any{}
		for _, name := range sh.names {
			if random.IntN(len(sh.names)) < 2 {
				object[name] = anyValue(random, sh.fields[name], depth+1)
			}
		}
		return object
	case sh != nil && len(sh.schema.Enum) > 0 && choice > 3:
		return sh.schema.Enum[random.IntN(len(sh.schema.Enum))]
	case depth < 3 && choice < 3:
		list := make([]any, []int{0, 1, 2, 11, 101}[random.IntN(5)])
		item := anyValue(random, sh.item(), depth+1)
		for i := range list {
			list[i] = item
		}
		return list
	}
	scalars := []any{nil, true, -1, 0, 1, 4, 101, 1.5, 1e7, 1e30, "", "x", "é", strings.Repeat("é", 150), strings.Repeat("x", 201), map[string]any{}}
	return scalars[random.IntN(len(scalars))]
}

func TestWhatSurelyFitsPassesTheValidator(t *testing.T) {
	catalog, err := os.ReadFile(filepath.Join(testenv.Root(), "gen", "api", "catalog.json"))
	if err != nil {
		t.Fatal(err)
	}
	var entries []catalogEntry
	if err := json.Unmarshal(catalog, &entries); err != nil {
		t.Fatal(err)
	}
	random, sure, invalid := rand.New(rand.NewPCG(1, 1)), 0, 0
	for _, entry := range entries {
		p, err := compileParams(entry.Params)
		if err != nil {
			t.Fatal(err)
		}
		for range 500 {
			raw, _ := Marshal(anyValue(random, p.shape, 0))
			value, _, err := tidy(raw, p.shape)
			if err != nil {
				continue
			}
			if err = p.schema.Validate(value); err != nil {
				invalid++
			}
			if p.shape.surelyFits(value) {
				if sure++; err != nil {
					t.Fatalf("%s %.300s: %v", entry.Name, raw, err)
				}
			}
		}
	}
	if sure < 1000 || invalid < 1000 {
		t.Errorf("only %d sure and %d invalid params were tried", sure, invalid)
	}
}
