package param_test

import (
	"slices"
	"testing"

	"github.com/go-json-experiment/json"

	"monocle/internal/bgp/param"
)

func TestAWholeJSONNumberIsNotAsdot(t *testing.T) {
	var p struct {
		One  param.ASN
		Many param.ASNs
	}
	err := json.Unmarshal([]byte(`{"One": 13335.0, "Many": [12654.0, "3.0", "13.335"]}`), &p)
	if err != nil || p.One != 13335 || !slices.Equal(p.Many, param.ASNs{12654, 196608, 852303}) {
		t.Errorf("got %+v, %v", p, err)
	}
}
