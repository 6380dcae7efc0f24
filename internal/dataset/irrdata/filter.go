package irrdata

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"
	"github.com/go-json-experiment/json"
	"github.com/uptrace/bun"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

// Filter says which objects are hidden. The one in force is stored, so that a
// refresh of RPKI by any process judges as the server does.
type Filter struct {
	RPKIAware   bool           `json:"rpki_aware,omitzero"` // RPKI-invalid routes are hidden
	Prefixes    []netip.Prefix `json:"prefixes,omitempty"`  // out of scope
	ASNs        []ASRange      `json:"asns,omitempty"`      // out of scope
	RPKIExempt  []string       `json:"rpki_exempt,omitempty"`
	ScopeExempt []string       `json:"scope_exempt,omitempty"`
}

// ASRange is the first and last of some AS numbers.
type ASRange [2]uint32

// ParseASRange reads one AS number, or two with a hyphen.
func ParseASRange(text string) (ASRange, error) {
	first, last, _ := strings.Cut(text, "-")
	from, errFrom := bgp.ParseASN(first)
	to, errTo := bgp.ParseASN(cmp.Or(last, strings.TrimSpace(text)))
	if errFrom != nil || errTo != nil || from > to {
		return ASRange{}, fmt.Errorf("%q is not an AS number, or a range such as 64512-65534", text)
	}
	return ASRange{from, to}, nil
}

type judge struct {
	Filter
	outOfScope bart.Lite
	vrps       *rpki.Index
}

// newJudge prepares for the given routes or, if there are over fewRoutes, for all.
func (m *Mirror) newJudge(ctx context.Context, tx bun.Tx, f Filter, routes []netip.Prefix) (*judge, error) {
	j := &judge{Filter: f, vrps: new(rpki.Index)}
	for _, prefix := range f.Prefixes {
		j.outOfScope.Insert(prefix)
	}
	if !f.RPKIAware || len(routes) == 0 {
		return j, nil
	}
	view, err := m.Catalog.ViewIn(ctx, tx)
	if err != nil {
		return nil, err
	}
	if len(routes) > fewRoutes {
		err = rpkidata.All(ctx, view, j.vrps.Add)
	} else {
		j.vrps, err = rpkidata.IndexFor(ctx, view, routes...)
	}
	if _, absent := errors.AsType[*dataset.AbsentError](err); absent {
		return j, nil
	}
	return j, err
}

// hides returns why a route, or with no prefix an aut-num, is hidden, if it is.
func (j *judge) hides(source string, prefix netip.Prefix, asn uint32) string {
	outside := j.outOfScope.OverlapsPrefix(prefix) || slices.ContainsFunc(j.ASNs, func(r ASRange) bool { return r[0] <= asn && asn <= r[1] })
	switch {
	case outside && !slices.Contains(j.ScopeExempt, source):
		return originScope
	case j.vrps.Validate(prefix, asn).State() == rpki.Invalid && !slices.Contains(j.RPKIExempt, source):
		return originRPKI
	}
	return ""
}

func storedFilter(ctx context.Context, tx bun.Tx) (text string, err error) {
	err = tx.NewRaw("SELECT filter FROM irr_filter").Scan(ctx, &text)
	return text, err
}

func (f Filter) text() string {
	text, _ := json.Marshal(f) // it holds nothing that can fail
	return string(text)
}

// AdoptFilter puts the configured filter in force, if it is not.
func (m *Mirror) AdoptFilter(ctx context.Context) error {
	var stored string
	err := m.Catalog.DB.View(ctx, func(ctx context.Context, tx bun.Tx) (err error) {
		stored, err = storedFilter(ctx, tx)
		return err
	})
	if errors.Is(err, store.ErrAbsent) || err == nil && stored == m.Filter.text() {
		return nil
	}
	return m.Catalog.DB.Update(ctx, m.adoptFilter)
}

func (m *Mirror) adoptFilter(ctx context.Context, tx bun.Tx) error {
	if stored, err := storedFilter(ctx, tx); err != nil || stored == m.Filter.text() {
		return err
	}
	if _, err := tx.ExecContext(ctx, "UPDATE irr_filter SET filter = ?", m.Filter.text()); err != nil {
		return err
	}
	return m.rejudge(ctx, tx, m.Filter)
}

// FollowRPKI hides and shows routes as the VRPs now have it. It belongs in the
// transaction of a refresh of those.
func (m *Mirror) FollowRPKI(ctx context.Context, tx bun.Tx) error {
	var f Filter
	stored, err := storedFilter(ctx, tx)
	if err == nil {
		err = json.Unmarshal([]byte(stored), &f)
	}
	if err != nil || !f.RPKIAware {
		return err
	}
	return m.rejudge(ctx, tx, f)
}

// A verdict is a change in why an object is hidden.
type verdict struct {
	id       int64
	was, now string
}

func (m *Mirror) rejudge(ctx context.Context, tx bun.Tx, f Filter) error {
	sources, err := m.Statuses(ctx, tx)
	if err != nil || len(sources) == 0 {
		return err
	}
	j, err := m.newJudge(ctx, tx, f, make([]netip.Prefix, fewRoutes+1))
	if err != nil {
		return err
	}
	verdicts := map[string][]verdict{}
	var (
		v      verdict
		source string
		key    sql.RawBytes
		asn    uint32
	)
	err = eachRow(ctx, tx, "SELECT id, source, prefix, asn, hidden FROM irr_objects WHERE asn IS NOT NULL", nil, []any{&v.id, &source, &key, &asn, &v.was}, func() error {
		prefix, _ := store.ParsePrefixKey(key) // an aut-num has none
		if v.now = j.hides(source, prefix, asn); v.now != v.was {
			verdicts[source] = append(verdicts[source], v)
		}
		return nil
	})
	for _, s := range sources {
		if err == nil && verdicts[s.Name] != nil {
			err = m.enforce(ctx, tx, s.Name, verdicts[s.Name])
		}
	}
	return err
}

func (m *Mirror) enforce(ctx context.Context, tx bun.Tx, source string, verdicts []verdict) error {
	w, err := m.newWriter(ctx, tx, source)
	if err != nil {
		return err
	}
	for _, v := range verdicts {
		var e entry
		err := tx.Tx.QueryRowContext(w.ctx, "UPDATE irr_objects SET hidden = ? WHERE id = ? RETURNING class, pk, text, parsed", v.now, v.id).
			Scan(&e.Class, &e.Key, &e.Text, &e.Parsed)
		w.count(e.Class, v.was, -1)
		w.count(e.Class, v.now, 1)
		switch {
		case err != nil:
		case v.was == "":
			err = w.publish(Delete, v.now, &e)
		case v.now == "":
			err = w.publish(AddOrUpdate, v.was, &e)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return w.finish()
}
