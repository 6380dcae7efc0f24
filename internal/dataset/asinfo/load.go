package asinfo

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"monocle/internal/dataset"
)

// Name is the dataset's name.
const Name = "asinfo"

// Kind is the dataset, for a catalog.
type Kind struct{}

// Name implements dataset.Kind.
func (Kind) Name() string { return Name }

// NewLoader implements dataset.Kind.
func (Kind) NewLoader() dataset.Loader { return newLoader() }

// A loader merges records. Where two give the same fact, the first is kept.
type loader struct {
	ases map[uint32]*AS
	orgs map[string]Org // by ID; an AS may come before its organisation
}

func newLoader() *loader { return &loader{ases: map[uint32]*AS{}, orgs: map[string]Org{}} }

func (l *loader) Read(_ context.Context, in *dataset.Input) error {
	if in.Syntax() != dataset.JSON {
		return in.Lines(l.readLine)
	}
	if !bytes.Contains(in.Head(), []byte(`"name"`)) {
		return errors.New("this JSON names no ASes; expected BGPKIT's asninfo or CAIDA's as2org")
	}
	return in.Objects(l.readObject)
}

func (l *loader) readLine(line string) error {
	if line[0] == '{' { // This is JSON Lines that began with a comment.
		return l.readObject([]byte(line))
	}
	if strings.Count(line, "|") >= caidaFields-1 {
		return l.readCAIDALine(line)
	}
	a, err := parseRegistryLine(line)
	if err != nil {
		return err
	}
	l.add(a)
	return nil
}

func (l *loader) add(a *AS) {
	if a.Org != nil {
		l.addOrg(*a.Org)
	}
	if known, ok := l.ases[a.ASN]; ok {
		known.fillFrom(a)
	} else {
		l.ases[a.ASN] = a
	}
}

func (l *loader) addOrg(org Org) {
	hasFacts := org.Name != "" || org.Country != ""
	alreadyNamed := l.orgs[org.ID].Name != ""
	if org.ID != "" && hasFacts && !alreadyNamed {
		l.orgs[org.ID] = org
	}
}

// finish joins ASes to their organisations and returns them in order.
func (l *loader) finish() []*AS {
	ases := slices.SortedFunc(maps.Values(l.ases), func(a, b *AS) int { return cmp.Compare(a.ASN, b.ASN) })
	for _, a := range ases {
		if a.Org != nil {
			org := l.orgs[a.Org.ID]
			a.Org.Name = cmp.Or(a.Org.Name, org.Name)
			a.Org.Country = cmp.Or(a.Org.Country, org.Country)
		}
		a.completeSummary()
	}
	return ases
}

func (l *loader) Save(ctx context.Context, s dataset.Saver) (dataset.Stats, error) {
	ases := l.finish()
	details := make([]string, len(ases))
	for i, a := range ases {
		text, err := json.Marshal(a)
		if err != nil {
			return dataset.Stats{}, err
		}
		details[i] = string(text)
	}

	columns := []string{"asn", "search_keys", "country", "name", "holder", "display_name"}
	err := s.Replace(ctx, "asinfo", columns, len(ases), func(i int, values []any) {
		a := ases[i]
		copy(values, []any{int64(a.ASN), a.searchKeys(), a.Country, a.Name, a.Holder, a.displayName()})
	})
	if err != nil {
		return dataset.Stats{}, err
	}

	columns = []string{"asn", "details"}
	err = s.Replace(ctx, "asinfo_details", columns, len(ases), func(i int, values []any) {
		values[0] = int64(ases[i].ASN)
		values[1] = details[i]
	})
	return dataset.Stats{Count: int64(len(ases))}, err
}
