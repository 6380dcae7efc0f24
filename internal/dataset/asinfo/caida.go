package asinfo

import (
	"errors"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
)

// caidaFields is the number of fields in a line of CAIDA's as2org text. In later
// files, the line of an AS has one more.
const caidaFields = 5

// readCAIDALine reads either kind of line:
//
//	aut|changed|aut_name|org_id|[opaque_id|]source
//	org_id|changed|org_name|country|source
func (l *loader) readCAIDALine(line string) error {
	raw := strings.Split(line, "|")
	field := func(i int) string { return cleanText(raw[i]) }
	id, changed := field(0), field(1)
	if strings.EqualFold(changed, "changed") {
		return dataset.ErrNotARow
	}
	if id == "" || strings.Trim(changed, "0123456789-") != "" {
		return errors.New("expected an AS or organisation, then a date")
	}

	if isNumber := strings.Trim(id, "0123456789., ") == ""; isNumber {
		asn, err := bgp.ParseFileASN(id)
		if err != nil {
			return err
		}
		l.addCAIDA(asn, field(2), field(3))
		return nil
	}

	// An organisation's name may itself hold bars, so its country is found from the end.
	countryAt := len(raw) - 2
	name := cleanText(strings.Join(raw[2:countryAt], "|"))
	l.addOrg(Org{ID: id, Name: name, Country: countryCode(field(countryAt))})
	return nil
}

func (l *loader) addCAIDA(asn uint32, name, orgID string) {
	l.add(&AS{Summary: Summary{ASN: asn}, Org: &Org{ASName: name, ID: orgID}})
}
