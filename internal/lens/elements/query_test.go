package elements

import (
	"reflect"
	"testing"

	"monocle/gen/api"
)

// A filter that the contract has and the conversion forgot would match everything.
func TestEachFilterSetsAFieldOfItsOwn(t *testing.T) {
	setBy := map[string]string{}
	for param := range reflect.TypeFor[api.Filters]().Fields() {
		var filters api.Filters
		fill(t, reflect.ValueOf(&filters).Elem().FieldByName(param.Name))

		var set []string
		for field, value := range reflect.ValueOf(SpecOf(&filters)).Fields() {
			if !value.IsZero() {
				set = append(set, field.Name)
			}
		}
		if len(set) != 1 {
			t.Fatalf("%s sets %v", param.Name, set)
		}
		if other, taken := setBy[set[0]]; taken {
			t.Errorf("%s and %s both set %s", param.Name, other, set[0])
		}
		setBy[set[0]] = param.Name
	}
}

func fill(t *testing.T, value reflect.Value) {
	switch value.Kind() {
	case reflect.Slice:
		value.Set(reflect.ValueOf([]string{"any"}).Convert(value.Type()))
	case reflect.String:
		value.SetString("any")
	case reflect.Bool:
		value.SetBool(true)
	case reflect.Int64:
		value.SetInt(6)
	case reflect.Pointer:
		value.Set(reflect.New(value.Type().Elem()))
	default:
		t.Fatalf("cannot fill a %s", value.Type())
	}
}
