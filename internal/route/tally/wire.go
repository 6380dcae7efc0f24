package tally

import (
	"bytes"
	"encoding/gob"
	"errors"
	"slices"
)

// AppendBinary appends p, for Decode in another process.
func (p *Part) AppendBinary(dst []byte) ([]byte, error) {
	if len(p.counts.Timeline) == 0 {
		return dst, nil
	}
	out := bytes.NewBuffer(dst)
	err := gob.NewEncoder(out).Encode(&p.counts)
	return out.Bytes(), err
}

// Decode returns the Part that AppendBinary made of the window opts.
func Decode(data []byte, opts Options) (*Part, error) {
	steps, err := divide(opts)
	if err != nil {
		return nil, err
	}
	p := new(Part)
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&p.counts); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(p.counts.Timeline, func(c Count[moment]) bool { return c.Key.Step < 0 || int64(c.Key.Step) >= steps.count }) {
		return nil, errors.New("the counts are of another window")
	}
	return p, nil
}
