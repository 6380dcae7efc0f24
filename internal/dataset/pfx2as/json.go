package pfx2as

import (
	"errors"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/dataset"
)

// readObject reads one of BGPKIT's rows.
func (l *loader) readObject(value jsontext.Value) error {
	var object struct {
		Prefix string         `json:"prefix"`
		ASN    jsontext.Value `json:"asn"` // a number or text
		Count  uint32         `json:"count"`
	}
	err := dataset.Unmarshal(value, &object)
	if err != nil || object.Prefix == "" || object.ASN == nil {
		return errors.New(`expected an object such as {"prefix": "192.0.2.0/24", "asn": 64496, "count": 310}`)
	}
	origins := strings.Trim(string(object.ASN), `"`)
	if object.ASN.Kind() == '0' {
		asn, err := dataset.JSONASN(object.ASN)
		if err != nil {
			return err
		}
		origins = strconv.FormatUint(uint64(asn), 10)
	}
	if err := checkNotGrouped(origins); err != nil {
		return err
	}
	return l.add(object.Prefix, origins, object.Count)
}
