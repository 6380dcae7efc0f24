package cluster

import (
	"bytes"
	"cmp"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/s2"

	"monocle/internal/history"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
	"monocle/internal/rpki"
)

// wireRequest is the wire form of a history.Request.
type wireRequest struct {
	Spec    filter.Spec
	Now     time.Time // what "now" meant in Spec
	Layout  rows.Layout
	OrderBy string
	Counts  *tally.Options
	// VRPs is the search's own snapshot, so that all workers judge routes alike.
	// Spec and Layout share it, and it is sent once.
	VRPs *rpki.Index
}

func encodeRequest(request history.Request) ([]byte, error) {
	wire := wireRequest{Layout: request.Layout, OrderBy: request.OrderBy, Counts: request.Counts}
	wire.Spec, wire.Now = request.Filter.Source()
	wire.VRPs = cmp.Or(wire.Spec.VRPs, wire.Layout.VRPs)
	wire.Spec.VRPs = nil
	wire.Layout.VRPs = nil

	var data bytes.Buffer
	compressor := newCompressor(&data)
	if err := json.MarshalWrite(compressor, wire); err != nil {
		return nil, err
	}
	if err := compressor.Close(); err != nil {
		return nil, err
	}
	return data.Bytes(), nil
}

func decodeRequest(data []byte) (history.Request, error) {
	var wire wireRequest
	decompressor := s2.NewReader(bytes.NewReader(data))
	if err := json.UnmarshalRead(decompressor, &wire, json.RejectUnknownMembers(true)); err != nil {
		return history.Request{}, err
	}
	wire.Spec.VRPs = wire.VRPs
	wire.Layout.VRPs = wire.VRPs
	compiled, err := filter.Compile(wire.Spec, wire.Now)
	if err != nil {
		return history.Request{}, err
	}
	query := rows.Query{Filter: compiled, Layout: wire.Layout, OrderBy: wire.OrderBy}
	return history.Request{Query: query, Counts: wire.Counts}, query.Validate()
}
