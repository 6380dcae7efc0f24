// Contract fails if the API has lost or narrowed anything that snapshot.json
// holds. Otherwise it brings the snapshot up to date, so that additions are
// protected in their turn.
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
	now, err := read(catalogPath)
	if err != nil {
		return err
	}
	before, err := read(snapshotPath)
	if err != nil {
		return err
	}
	if found := breaks(before, now); len(found) > 0 {
		return fmt.Errorf("api/ would break programs written against %s:\n  %s", snapshotPath, strings.Join(found, "\n  "))
	}
	lines := make([][]byte, len(now))
	for i, method := range now {
		dropProse(method)
		if lines[i], err = json.Marshal(method); err != nil {
			return err
		}
	}
	return os.WriteFile(snapshotPath, fmt.Appendf(nil, "[\n%s\n]\n", bytes.Join(lines, []byte(",\n"))), 0o644)
}

type object = map[string]any

func read(path string) (methods []object, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(data, &methods); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return methods, nil
}

// dropProse removes what no program can depend on from a method or a schema.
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

// member returns nil unless o[key] is an object.
func member(o object, key string) object {
	inner, _ := o[key].(object)
	return inner
}
