package incidentlens

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/uptrace/bun"

	"monocle/gen/api"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/lens/listing"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

type incident = *rules.Incident

func ofPeers(field listing.Field[rules.Sighting]) listing.Field[incident] {
	return listing.Each(func(in incident) []rules.Sighting { return in.Report().Peers }, field)
}

// inMemory are the list's fields as Go reads them, which its SQL must agree with.
var inMemory = listing.Fields[incident]{
	"id":         listing.Number(func(in incident) (float64, bool) { return float64(in.ID), true }),
	"watch_id":   listing.Number(func(in incident) (float64, bool) { return float64(in.WatchID), true }),
	"peer_count": listing.Number(func(in incident) (float64, bool) { return float64(in.PeerCount), true }),
	"watch_name": listing.Text(func(in incident) string { return in.WatchName }),
	"kind":       listing.Text(func(in incident) string { return string(in.Kind()) }),
	"ending":     listing.Text(func(in incident) string { return string(in.Ending) }),
	"state":      listing.Text(incident.State),
	"summary":    listing.Text(incident.Summary),
	"prefix":     listing.Prefix(func(in incident) netip.Prefix { return in.Prefix }),
	"origin_asn": listing.ASN(incident.Origin),
	"created":    listing.Time(func(in incident) int64 { return in.Created }),
	"first_seen": listing.Time(func(in incident) int64 { return in.FirstSeen }),
	"last_seen":  listing.Time(func(in incident) int64 { return in.LastSeen }),
	"closed":     listing.Time(func(in incident) int64 { return in.Closed }),

	"severity":          listing.Text(func(in incident) string { return string(in.Severity) }),
	"previous_severity": listing.Text(func(incident) string { return "" }),
	"expected":          listing.Text(func(in incident) string { return in.Details.Expected }),
	"description":       listing.Text(func(in incident) string { return in.Details.Description }),
	"fault_asn":         listing.ASN(func(in incident) uint32 { return in.Details.FaultASN }),
	"acknowledged":      listing.Time(func(in incident) int64 { return in.Details.Acknowledged }),
	"acknowledged_by":   listing.Text(func(in incident) string { return in.Details.AcknowledgedBy }),
	"from_archive":      listing.Bool(func(in incident) bool { return in.Details.FromArchive }),
	"silent":            listing.Bool(func(in incident) bool { return in.Details.Silent }),

	"reasons": listing.Each(
		func(in incident) []rules.Reason { return in.Reasons },
		listing.Text(func(reason rules.Reason) string { return string(reason) }),
	),
	"peers":           ofPeers(listing.ASN(func(s rules.Sighting) uint32 { return s.PeerASN })),
	"peers.peer_asn":  ofPeers(listing.ASN(func(s rules.Sighting) uint32 { return s.PeerASN })),
	"peers.collector": ofPeers(listing.Text(func(s rules.Sighting) string { return s.Collector })),
	"peers.as_path":   ofPeers(listing.Text(func(s rules.Sighting) string { return s.Path })),
	"peers.active":    ofPeers(listing.Bool(func(s rules.Sighting) bool { return s.Active })),
	"peers.peer_ip": ofPeers(listing.Prefix(func(s rules.Sighting) netip.Prefix {
		return netip.PrefixFrom(s.PeerIP, s.PeerIP.BitLen())
	})),
}

const epochMillis = 1_700_000_000_000

var (
	names    = []string{"", "Éa", "ea", "b", "o'Brien ?", "Straße", "100%_", "\u0301"}
	prefixes = []string{"9.0.0.0/8", "10.0.0.0/8", "10.0.0.0/16", "192.0.2.0/24", "2001:db8::/32", "::/0"}
	peerIPs  = []string{"9.0.0.1", "10.0.0.1", "2001:db8::1"}
	reasons  = []rules.Reason{rules.UnexpectedOrigin, rules.RPKIInvalid, rules.ROALost}

	// Each group has operands for one kind of field. Other kinds refuse most of them.
	operandGroups = [][]any{
		{0.0, 1.0, 2.0, 2.5, "3", 51.0, 4_200_000_000.0, "inf", "-inf"},
		{"EA", "b", "strasse", "o'brien ?", "%", " ", "open", "RPKI_invalid", "withdrawn", "as2 ", "\u0301"},
		{"9.0.0.0/8", "10.0.0.0/16", "10.0.0.1", "2001:db8::/32", "2001:db8::1"},
		{float64(epochMillis), float64(epochMillis + 1), float64(epochMillis + 2)},
		{true, false},
	}
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomIncident(random *rand.Rand) incident {
	moment := func() int64 { return epochMillis*1000 + random.Int64N(4000) }
	in := &rules.Incident{
		WatchID:   1 + random.Int64N(3),
		WatchName: pick(random, names...),
		Route: rules.Route{
			Prefix:  netip.MustParsePrefix(pick(random, prefixes...)),
			Origins: pick(random, nil, []uint32{2}, []uint32{4_200_000_000}, []uint32{1, 2, 0}),
		},
		Reasons:  reasons[random.IntN(len(reasons)):],
		Severity: pick(random, rules.Info, rules.Warning, rules.Critical),
		Details: rules.Details{
			FaultASN:       pick[uint32](random, 0, 2, 4_200_000_000),
			Expected:       pick(random, names...),
			Description:    pick(random, names...),
			Acknowledged:   pick(random, 0, moment()),
			AcknowledgedBy: pick(random, names...),
			FromArchive:    random.IntN(2) == 0,
			Silent:         random.IntN(2) == 0,
		},
		Created:   moment(),
		FirstSeen: moment(),
		LastSeen:  moment(),
		PeerCount: pick(random, 0, 1, 1, 2, 2, 3, 3, rules.ReportedPeers+2),
	}
	if random.IntN(2) == 0 {
		in.Close(pick(random, rules.Withdrawn, rules.Resolved), moment())
	}
	for i := range in.PeerCount {
		in.Peers = append(in.Peers, rules.Sighting{
			Collector: pick(random, names...),
			PeerIP:    netip.MustParseAddr(pick(random, peerIPs...)),
			PeerASN:   uint32(i) + random.Uint32N(2),
			Path:      pick(random, "", "1 2", "3 {1,2}"),
			Active:    random.IntN(2) == 0,
		})
	}
	return in
}

func randomQuery(random *rand.Rand) api.ListQuery {
	fields := slices.Sorted(maps.Keys(columns))
	q := api.ListQuery{Limit: pick[int64](random, 7, 15, 1000), Offset: pick[int64](random, 0, 0, 0, 3, 1<<62)}
	for range random.IntN(3) {
		q.Sort = append(q.Sort, api.SortKey{Field: pick(random, fields...), Descending: random.IntN(2) == 0})
	}
	for range random.IntN(3) {
		operands := pick(random, operandGroups...)
		a := pick(random, operands...)
		b := pick(random, operands...)
		c := pick(random,
			api.Condition{Value: a},
			api.Condition{Values: []any{a, b}},
			api.Condition{Values: []any{}},
			api.Condition{Contains: fmt.Sprint(a)},
			api.Condition{Range: &api.Range{From: a, To: pick(random, nil, b)}},
			api.Condition{Range: &api.Range{From: pick(random, nil, a), Below: pick(random, nil, b)}},
			api.Condition{IsNull: new(random.IntN(2) == 0)},
		)
		c.Field = pick(random, fields...)
		q.Where = append(q.Where, c)
	}
	return q
}

func insert(t *testing.T, lens Lens, incidents ...incident) {
	t.Helper()
	err := lens.Store.Catalog.DB.Update(t.Context(), func(ctx context.Context, tx bun.Tx) error {
		_, err := tx.NewInsert().Model(&incidents).Exec(ctx)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestSQLChoosesThePagesThatMemoryDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 4))
	lens := Lens{Store: watch.Store{Catalog: datasettest.Catalog(t)}}
	var all []incident
	for range 30 {
		all = append(all, randomIncident(random))
	}
	insert(t, lens, all...)
	slices.Reverse(all)

	narrowed := 0
	for range 600 {
		q := randomQuery(random)
		for more := true; more; more = q.Cursor != "" {
			rows, wantPage, wantErr := listing.Page(t.Context(), all, q, inMemory, all[0].ID)
			got, err := lens.List(t.Context(), &api.IncidentListParams{ListQuery: q})
			if fmt.Sprint(err) != fmt.Sprint(wantErr) {
				t.Fatalf("%+v: got %v, want %v", q, err, wantErr)
			}
			if err != nil {
				break
			}
			want, _ := Encode(rows)
			if got.Page != wantPage || string(got.Incidents) != string(want) {
				t.Fatalf("%+v:\n got %+v %.300s\nwant %+v %.300s", q, got.Page, got.Incidents, wantPage, want)
			}
			if 0 < got.Total && got.Total < int64(len(all)) {
				narrowed++
			}
			q.Offset = 0
			q.Cursor = got.NextCursor
		}
	}
	if narrowed < 40 {
		t.Errorf("only %d pages were of a list that where had narrowed", narrowed)
	}
}

func TestLaterPagesLeaveOutNewIncidents(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 5))
	lens := Lens{Store: watch.Store{Catalog: datasettest.Catalog(t)}}
	list := func(cursor string) *api.IncidentListResult {
		q := api.ListQuery{Limit: 1, Cursor: cursor}
		result, err := lens.List(t.Context(), &api.IncidentListParams{ListQuery: q})
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
	if got := list(""); string(got.Incidents) != "[]" {
		t.Errorf("without a database, got %s", got.Incidents)
	}

	oldest := randomIncident(random)
	insert(t, lens, oldest, randomIncident(random))
	first := list("")
	insert(t, lens, randomIncident(random))
	want, _ := Encode([]incident{oldest})
	if got := list(first.NextCursor); got.Total != 2 || string(got.Incidents) != string(want) {
		t.Errorf("got %+v %s, want %s", got.Page, got.Incidents, want)
	}
}
