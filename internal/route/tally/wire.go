package tally

import (
	"bytes"
	"encoding/gob"
	"errors"
)

// AppendBinary appends the encoding of p to dst, for Decode in another process.
func (p *Part) AppendBinary(dst []byte) ([]byte, error) {
	if len(p.counts.Timeline) == 0 {
		return dst, nil
	}
	out := bytes.NewBuffer(dst)
	err := gob.NewEncoder(out).Encode(&p.counts)
	return out.Bytes(), err
}

// Decode returns the Part that AppendBinary encoded. It must be of the window opts.
func Decode(data []byte, opts Options) (*Part, error) {
	steps, err := divide(opts)
	if err != nil {
		return nil, err
	}
	p := new(Part)
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&p.counts); err != nil {
		return nil, err
	}
	for _, c := range p.counts.Timeline {
		if c.Key.Step < 0 || int64(c.Key.Step) >= steps.count {
			return nil, errors.New("the counts are of another window")
		}
	}
	return p, nil
}
