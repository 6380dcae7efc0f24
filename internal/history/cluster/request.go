package cluster

import (
	"bytes"
	"cmp"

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
	Filter   filter.Source
	Layout   rows.Layout
	OrderBy  string
	Counts   *tally.Options
	Packed   bool
	Activity bool
	// VRPs is the search's own snapshot, so that all workers judge routes alike.
	// Filter and Layout share it, and it is sent once.
	VRPs *rpki.Index
}

func encodeRequest(request history.Request) ([]byte, error) {
	source := request.Filter.Source()
	wire := wireRequest{
		Filter:   source.WithVRPs(nil),
		Layout:   request.Layout,
		OrderBy:  request.OrderBy,
		Counts:   request.Counts,
		Packed:   request.Packed,
		Activity: request.Activity,
		VRPs:     cmp.Or(source.VRPs(), request.Layout.VRPs),
	}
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
	wire.Layout.VRPs = wire.VRPs
	compiled, err := wire.Filter.WithVRPs(wire.VRPs).Compile()
	if err != nil {
		return history.Request{}, err
	}
	query := rows.Query{Filter: compiled, Layout: wire.Layout, OrderBy: wire.OrderBy}
	request := history.Request{Query: query, Counts: wire.Counts, Packed: wire.Packed, Activity: wire.Activity}
	if wire.Packed {
		return request, nil // It has no layout to check.
	}
	return request, query.Validate()
}
