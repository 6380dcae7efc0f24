package asinfo

import (
	"errors"
	"strconv"
	"strings"

	"monocle/internal/dataset"
)

// The fields in a line of CAIDA's as2org text. Later files give an AS one more.
const caidaFields = 5

// readCAIDALine reads either kind of line:
//
//	aut|changed|aut_name|org_id|[opaque_id|]source
//	org_id|changed|org_name|country|source
func (l *loader) readCAIDALine(line string) error {
	raw := strings.Split(line, "|")
	f := make([]string, len(raw))
	for i := range raw {
		f[i] = tidy(raw[i])
	}
	asn, err := strconv.ParseUint(f[0], 10, 32)
	switch {
	case strings.EqualFold(f[1], "changed"):
		return dataset.ErrNotARow
	case f[0] == "" || strings.Trim(f[1], "0123456789-") != "":
		return errors.New("expected an AS or organisation, then a date")
	case err == nil:
		l.addCAIDA(uint32(asn), f[2], f[3])
	case strings.Trim(f[0], "0123456789") == "":
		return errors.New("the AS number is too large")
	default:
		last := len(f) - 2 // a name may itself hold bars
		l.addOrg(Org{ID: f[0], Name: tidy(strings.Join(raw[2:last], "|")), Country: countryCode(f[last])})
	}
	return nil
}

func (l *loader) addCAIDA(asn uint32, name, orgID string) {
	l.add(&AS{Summary: Summary{ASN: asn}, Org: &Org{ASName: name, ID: orgID}})
}
