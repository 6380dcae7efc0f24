package cluster

import (
	"cmp"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/s2"

	"monocle/internal/filter"
	"monocle/internal/rows"
	"monocle/internal/rpki"
	"monocle/internal/search"
	"monocle/internal/tally"
)

// question is a search.Question as it travels.
type question struct {
	Spec    filter.Spec
	Now     time.Time // what "now" meant in Spec
	Layout  rows.Layout
	OrderBy string
	Counts  *tally.Options
	// VRPs is the search's own snapshot, so that all workers judge routes alike.
	VRPs *rpki.Index
}

func encodeQuestion(q search.Question) ([]byte, error) {
	wire := question{Layout: q.Layout, OrderBy: q.OrderBy, Counts: q.Counts}
	wire.Spec, wire.Now = q.Filter.Source()
	wire.VRPs = cmp.Or(wire.Spec.VRPs, wire.Layout.VRPs)
	wire.Spec.VRPs, wire.Layout.VRPs = nil, nil
	data, err := json.Marshal(wire)
	return s2.Encode(nil, data), err
}

func decodeQuestion(data []byte) (q search.Question, err error) {
	if data, err = s2.Decode(nil, data); err != nil {
		return q, err
	}
	var wire question
	if err := json.Unmarshal(data, &wire, json.RejectUnknownMembers(true)); err != nil {
		return q, err
	}
	wire.Spec.VRPs, wire.Layout.VRPs = wire.VRPs, wire.VRPs
	q.Layout, q.OrderBy, q.Counts = wire.Layout, wire.OrderBy, wire.Counts
	if q.Filter, err = filter.Compile(wire.Spec, wire.Now); err != nil {
		return q, err
	}
	return q, q.Validate()
}
