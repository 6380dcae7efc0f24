package cli

import (
	"reflect"
	"testing"

	"github.com/google/go-cmp/cmp"

	"monocle/gen/api"
	"monocle/internal/lens/elements"
)

// A filter that the contract has and a conversion forgot would match everything.
func TestNoFilterIsLostInConversion(t *testing.T) {
	var filters api.Filters
	for field, value := range reflect.ValueOf(&filters).Elem().Fields() {
		switch value.Kind() {
		case reflect.Slice:
			value.Set(reflect.ValueOf([]string{field.Name}).Convert(field.Type))
		case reflect.String:
			value.SetString(field.Name)
		case reflect.Bool:
			value.SetBool(true)
		case reflect.Int64:
			value.SetInt(6)
		case reflect.Pointer:
			value.Set(reflect.New(field.Type.Elem()))
		default:
			t.Fatalf("cannot fill %s", field.Name)
		}
	}
	if diff := cmp.Diff(&filters, filterParams(elements.SpecOf(&filters))); diff != "" {
		t.Error(diff)
	}
}
