// Contract fails if the API has lost or narrowed anything that snapshot.json
// holds. Otherwise it updates the snapshot, so that additions are protected from
// then on.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
)

const (
	catalogPath  = "gen/api/catalog.json"
	snapshotPath = "tools/contract/snapshot.json"
)

func main() {
	if err := run(catalogPath, snapshotPath); err != nil {
		fmt.Fprintln(os.Stderr, "contract:", err)
		os.Exit(1)
	}
}

func run(catalogPath, snapshotPath string) error {
	current, err := readMethods(catalogPath)
	if err != nil {
		return err
	}
	snapshot, err := readMethods(snapshotPath)
	if err != nil {
		return err
	}
	if found := breakingChanges(snapshot, current); len(found) > 0 {
		list := strings.Join(found, "\n  ")
		return fmt.Errorf("api/ would break programs written against %s:\n  %s", snapshotPath, list)
	}

	// One method a line keeps the diffs small.
	lines := make([][]byte, len(current))
	for i, method := range current {
		dropProse(method)
		lines[i], err = json.Marshal(method)
		if err != nil {
			return err
		}
	}
	return os.WriteFile(snapshotPath, fmt.Appendf(nil, "[\n%s\n]\n", bytes.Join(lines, []byte(",\n"))), 0o644)
}

type object = map[string]any

func readMethods(path string) (methods []object, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &methods); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return methods, nil
}

// dropProse removes the documentation from a method or a schema, since no program can depend on it.
func dropProse(o object) {
	if o == nil {
		return
	}
	for _, key := range []string{"summary", "description", "examples", "x-enum-descriptions", "$schema"} {
		delete(o, key)
	}
	for _, key := range []string{"params", "result", "progress", "stream", "items", "additionalProperties"} {
		dropProse(member(o, key))
	}
	for _, named := range []object{member(o, "properties"), member(o, "$defs")} {
		for name := range named {
			dropProse(member(named, name))
		}
	}
}

// member returns o[key] if that is an object, and otherwise nil.
func member(o object, key string) object {
	inner, _ := o[key].(object)
	return inner
}
