package rpkidata

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/fetch"
	"monocle/internal/rpki"
	"monocle/internal/rpki/rtr"
)

const defaultRTRTimeout = 10 * time.Second

// RTROptions say how validators are asked.
type RTROptions struct {
	// Endpoint is the location of a validator that is asked in place of the configured sources.
	// Those then give only the ASPAs that it lacks, or everything if it fails.
	Endpoint   string
	NoFallback bool // a failure of the endpoint fails the refresh
	Timeout    time.Duration
}

// open starts a session with the validator at a source.
func (o RTROptions) open(ctx context.Context, f *fetch.Fetcher, s dataset.Source) (*rtr.Session, *rtr.Answer, error) {
	address, err := rtr.Address(s.Location)
	if err != nil {
		return nil, nil, err
	}
	dial := func(ctx context.Context) (net.Conn, error) { return f.Dial(ctx, address, s.Policy) }
	return rtr.Open(ctx, dial, cmp.Or(o.Timeout, defaultRTRTimeout))
}

// packedBlocks holds VRPs by block, as the table rpki_blocks does, in a third of the memory of a list.
type packedBlocks map[netip.Prefix][]byte

// packBlocks packs VRPs that are in order.
func packBlocks(vrps []rpki.VRP) packedBlocks {
	blocks := packedBlocks{}
	for len(vrps) > 0 {
		block := blockOf(vrps[0].Prefix)
		end := 1
		for end < len(vrps) && blockOf(vrps[end].Prefix) == block {
			end++
		}
		blocks[block] = packAll(vrps[:end])
		vrps = vrps[end:]
	}
	return blocks
}

func packAll(vrps []rpki.VRP) []byte {
	var packed []byte
	for _, v := range vrps {
		packed = pack(packed, v)
	}
	return bytes.Clone(packed) // This drops the room that append has left over.
}

// appendBlock appends the VRPs of one block to dst, in order.
func (b packedBlocks) appendBlock(dst []rpki.VRP, block netip.Prefix) []rpki.VRP {
	_ = unpack(b[block], func(v rpki.VRP) { dst = append(dst, v) }) // This process packed them.
	return dst
}

// A validator is what one RTR source has said.
type validator struct {
	source  dataset.Source
	vrps    packedBlocks // before SLURM
	count   int
	aspas   []rpki.ASPA
	contact dataset.Contact
}

var (
	errEmptyAnswer = errors.New("the validator has no ROAs, so its answer is not used")
	errOutOfStep   = errors.New("the validator withdrew a VRP that it had not announced, or announced one twice")
)

// take applies an answer, and returns the blocks that it changed. After an error nothing has changed.
func (v *validator) take(answer *rtr.Answer) (changed []netip.Prefix, err error) {
	apply := v.edit
	if answer.Whole {
		apply = v.replace
	}
	changed, err = apply(answer.Changes)
	if err != nil {
		return nil, err
	}
	now := time.Now().UTC()
	v.aspas = answer.ASPAs
	v.contact = dataset.Contact{
		At:        now,
		ExpiresAt: now.Add(answer.Expire),
		Version:   answer.Version,
		SessionID: answer.SessionID,
		Serial:    answer.Serial,
	}
	return changed, nil
}

func (v *validator) replace(announced []rtr.Change) (changed []netip.Prefix, err error) {
	if len(announced) == 0 {
		return nil, errEmptyAnswer
	}
	all := rpki.Payloads{VRPs: make([]rpki.VRP, len(announced))}
	for i, change := range announced {
		all.VRPs[i] = change.VRP
	}
	all.Normalize()
	next := packBlocks(all.VRPs)
	for block, packed := range next {
		if !bytes.Equal(packed, v.vrps[block]) {
			changed = append(changed, block)
		}
	}
	for block := range v.vrps {
		if next[block] == nil {
			changed = append(changed, block)
		}
	}
	v.vrps = next
	v.count = len(all.VRPs)
	return changed, nil
}

func (v *validator) edit(changes []rtr.Change) (changed []netip.Prefix, err error) {
	edited := map[netip.Prefix]map[rpki.VRP]bool{}
	count := v.count
	for _, change := range changes {
		block := blockOf(change.Prefix)
		if edited[block] == nil {
			edited[block] = map[rpki.VRP]bool{}
			for _, held := range v.vrps.appendBlock(nil, block) {
				edited[block][held] = true
			}
		}
		switch isHeld := edited[block][change.VRP]; {
		case isHeld != change.Withdrawn:
			return nil, errOutOfStep
		case isHeld:
			delete(edited[block], change.VRP)
			count--
		default:
			edited[block][change.VRP] = true
			count++
		}
	}
	if count == 0 {
		return nil, errEmptyAnswer
	}
	if count > rtr.MaxRecords {
		return nil, fmt.Errorf("the validator has more than %d VRPs", rtr.MaxRecords)
	}

	for block, vrps := range edited {
		v.vrps[block] = packAll(slices.SortedFunc(maps.Keys(vrps), rpki.VRP.Compare))
		if len(vrps) == 0 {
			delete(v.vrps, block)
		}
		changed = append(changed, block)
	}
	v.count = count
	return changed, nil
}

// payloads returns all that the validator gives, in order.
func (v *validator) payloads() rpki.Payloads {
	vrps := make([]rpki.VRP, 0, v.count)
	for _, block := range slices.SortedFunc(maps.Keys(v.vrps), netip.Prefix.Compare) {
		vrps = v.vrps.appendBlock(vrps, block)
	}
	return rpki.Payloads{VRPs: vrps, ASPAs: v.aspas}
}

func (v *validator) name() string { return fetch.Redact(v.source.Location) }

func (v *validator) origin() dataset.Origin {
	return dataset.Origin{Location: v.name(), Contact: new(v.contact)}
}
