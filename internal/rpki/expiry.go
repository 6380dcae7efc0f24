package rpki

import (
	"iter"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"monocle/internal/text/number"
)

// Expiry says when a VRP ends, unless its ROA is renewed.
type Expiry struct {
	VRP
	At time.Time
}

// Times of expiry are kept as Unix seconds, because there is one for every row of an export.
const (
	never         = math.MaxInt64
	secondsPerDay = 24 * 60 * 60
)

// An anchor with this many VRPs shows what remaining life is routine under it.
const largeAnchorVRPs = 1000

var expiryLayouts = []string{time.RFC3339, time.DateTime, "2006-01-02T15:04:05", time.DateOnly}

// parseExpiry reads Unix seconds or a date, which is in UTC unless it has a zone. Anything
// else, such as "N/A" or 0, means never: a ROA is of use without its expiry.
func parseExpiry(cell []byte) int64 {
	text := strings.TrimSpace(string(cell))
	if text == "" {
		return never
	}
	if seconds, err := strconv.ParseInt(number.TrimZeroFraction(text), 10, 64); err == nil && seconds > 0 {
		return seconds
	}
	for _, layout := range expiryLayouts {
		if at, err := time.Parse(layout, text); err == nil && at.Unix() > 0 {
			return at.Unix()
		}
	}
	return never
}

// datedVRPs sorts VRPs together with their times of expiry.
type datedVRPs struct {
	vrps     []VRP
	expiries []int64
}

func (d datedVRPs) Len() int { return len(d.vrps) }

func (d datedVRPs) Less(i, j int) bool { return compareWithAnchors(d.vrps[i], d.vrps[j]) < 0 }

func (d datedVRPs) Swap(i, j int) {
	d.vrps[i], d.vrps[j] = d.vrps[j], d.vrps[i]
	d.expiries[i], d.expiries[j] = d.expiries[j], d.expiries[i]
}

// distinct yields each of the sorted VRPs once, with the latest expiry among its duplicates.
func (d datedVRPs) distinct() iter.Seq2[VRP, int64] {
	return func(yield func(VRP, int64) bool) {
		for start := 0; start < len(d.vrps); {
			end := start + 1
			for end < len(d.vrps) && d.vrps[end].Compare(d.vrps[start]) == 0 {
				end++
			}
			if !yield(d.vrps[start], slices.Max(d.expiries[start:end])) {
				return
			}
			start = end
		}
	}
}

// horizons returns, for each anchor of the sorted VRPs, how many seconds ahead an expiry is worth
// a warning. A validator may count manifests and CRLs in an expiry, and some registries issue
// those for only a day at a time, so a large anchor's VRPs are measured against each other.
func (d datedVRPs) horizons(now int64) map[string]int64 {
	byAnchor := make(map[string][]int64)
	for v, expiry := range d.distinct() {
		byAnchor[v.TA] = append(byAnchor[v.TA], expiry)
	}
	horizons := make(map[string]int64, len(byAnchor))
	for anchor, expiries := range byAnchor {
		horizons[anchor] = secondsPerDay
		if len(expiries) >= largeAnchorVRPs {
			slices.Sort(expiries)
			medianLife := max(0, expiries[len(expiries)/2]-now)
			horizons[anchor] = min(secondsPerDay, medianLife/4)
		}
	}
	return horizons
}

// expiring returns, in order, the VRPs that are about to expire and that SLURM neither filters
// nor asserts. It must be called before the exceptions are applied.
func (in *Inputs) expiring() []Expiry {
	if !slices.ContainsFunc(in.expiries, func(expiry int64) bool { return expiry != never }) {
		return nil
	}
	now := time.Now().Unix()
	if !in.asOf.IsZero() {
		now = in.asOf.Unix()
	}
	dated := datedVRPs{vrps: in.payloads.VRPs, expiries: in.expiries}
	sort.Sort(dated)
	horizons := dated.horizons(now)
	asserted := slices.SortedFunc(slices.Values(in.exceptions.asserted.VRPs), VRP.Compare)

	var expiring []Expiry
	for v, expiry := range dated.distinct() {
		// What expired long ago is from an archived export that states no time, and is no news.
		if expiry < now-secondsPerDay || expiry > now+horizons[v.TA] {
			continue
		}
		_, isAsserted := slices.BinarySearchFunc(asserted, v, VRP.Compare)
		if !isAsserted && !in.exceptions.isFiltered(v) {
			expiring = append(expiring, Expiry{VRP: v, At: time.Unix(expiry, 0).UTC()})
		}
	}
	return expiring
}
