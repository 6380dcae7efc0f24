package rpc

import (
	"fmt"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v5"
)

func TestSchemaAgreesWithAGeneralValidator(t *testing.T) {
	schemas := []string{
		`{}`,
		`{"type":"boolean"}`,
		`{"type":"number"}`,
		`{"type":"integer"}`,
		`{"type":"integer","minimum":0,"maximum":4}`,
		`{"type":"integer","enum":[4,6]}`,
		`{"type":"string","enum":["a","4"]}`,
		`{"type":"string","minLength":1,"maxLength":2}`,
		`{"type":["string","null"],"maxLength":0}`,
		`{"type":"array","minItems":1,"maxItems":2}`,
		`{"type":["integer","array"],"items":{"$ref":"#/$defs/N"},"$defs":{"N":{"type":"integer","minimum":1}}}`,
		`{"type":"object","properties":{"a":{"type":"array","items":{"type":"string"}}}}`,
	}
	values := []string{
		`null`, `true`, `-1`, `0`, `4`, `4.0`, `4.5`, `5`, `1e30`, `-1e30`, `1e-30`, `18446744073709551616`,
		`""`, `"a"`, `"4"`, `"éé"`, `"abc"`, `[]`, `[1]`, `[1,0]`, `[null]`, `[1,2,3]`, `[[1]]`,
		`{}`, `{"a":["x"]}`, `{"a":["x",1]}`, `{"a":"x"}`, `{"b":1}`,
	}
	for i, doc := range schemas {
		ours, err := compileParams([]byte(doc))
		if err != nil {
			t.Fatal(err)
		}
		theirs := jsonschema.MustCompileString(fmt.Sprint("monocle:", i), doc)
		for _, text := range values {
			value, _, err := normalize([]byte(text), ours.shape)
			if err != nil {
				t.Fatal(err)
			}
			_, refused := ours.shape.findInvalid(value)
			if err := theirs.Validate(value); refused != (err != nil) {
				t.Errorf("%s in %s: refused is %t, but the validator says %v", text, doc, refused, err)
			}
		}
	}
}

func TestSchemaRefusesALimitThatItCannotCheck(t *testing.T) {
	if _, err := compileParams([]byte(`{"properties":{"a":{"pattern":"^a"}}}`)); err == nil {
		t.Error("a pattern was accepted")
	}
}
