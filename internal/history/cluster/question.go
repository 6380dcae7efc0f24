package cluster

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/s2"

	"monocle/internal/history"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
	"monocle/internal/rpki"
)

// question is a history.Request as it travels.
type question struct {
	Spec    filter.Spec
	Now     time.Time // what "now" meant in Spec
	Layout  rows.Layout
	OrderBy string
	Counts  *tally.Options
	// VRPs is the search's own snapshot, so that all workers judge routes alike.
	VRPs *rpki.Index
}

func encodeQuestion(q history.Request) ([]byte, error) {
	wire := question{Layout: q.Layout, OrderBy: q.OrderBy, Counts: q.Counts}
	wire.Spec, wire.Now = q.Filter.Source()
	wire.VRPs = cmp.Or(wire.Spec.VRPs, wire.Layout.VRPs)
	wire.Spec.VRPs, wire.Layout.VRPs = nil, nil
	var data bytes.Buffer
	out := s2.NewWriter(&data, s2.WriterConcurrency(1), s2.WriterBlockSize(blockSize))
	err := errors.Join(json.MarshalWrite(out, wire), out.Close())
	return data.Bytes(), err
}

func decodeQuestion(data []byte) (q history.Request, err error) {
	var wire question
	if err := json.UnmarshalRead(s2.NewReader(bytes.NewReader(data)), &wire, json.RejectUnknownMembers(true)); err != nil {
		return q, err
	}
	wire.Spec.VRPs, wire.Layout.VRPs = wire.VRPs, wire.VRPs
	q.Layout, q.OrderBy, q.Counts = wire.Layout, wire.OrderBy, wire.Counts
	if q.Filter, err = filter.Compile(wire.Spec, wire.Now); err != nil {
		return q, err
	}
	return q, q.Validate()
}
