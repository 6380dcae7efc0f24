package index

import (
	"fmt"
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/packed"
	"monocle/internal/route/tally"
)

// CountingWorker is a worker that only counts. Where the filter passes all of a segment,
// it is given that segment's counts in place of its elements.
type CountingWorker interface {
	CountSecond(second int64, elemType bgp.Type, elements int64)
	CountPrefix(prefix netip.Prefix, elements int64)
	CountOrigin(asn uint32, elements int64)
	CountLink(link tally.Link, elements int64)
	CountPeer(peer bgp.Peer, elements int64)
}

// A deliverer gives the wanted part of segments to one worker.
type deliverer[T any] struct {
	query  Query
	worker mrt.Worker[T]
	send   func(T) error

	segment  *segmentReader
	matcher  *filter.Matcher
	unpacker packed.Reader
	weight   int // of the elements since the last flush
}

// segmentOutcome says how the delivery of a segment ended.
type segmentOutcome struct {
	used     bool // the segment was not ruled out
	activity []tally.PeerMinute
	// damage means that nothing of the segment was delivered, so it can be had from elsewhere.
	damage error
}

func (o segmentOutcome) isDamaged() bool { return o.damage != nil }

func newDeliverer[T any](query Query, worker mrt.Worker[T], send func(T) error) *deliverer[T] {
	return &deliverer[T]{
		query:   query,
		worker:  worker,
		send:    send,
		segment: segmentReaders.Get().(*segmentReader),
		matcher: query.Filter.Matcher(),
	}
}

func (d *deliverer[T]) close() { d.segment.release() }

// deliver sends the batches of one segment. Its error is one that reading the original
// file could not mend, since some batches may have been sent.
func (d *deliverer[T]) deliver(file *File, entry segmentEntry) (segmentOutcome, error) {
	s := d.segment
	s.begin(file, entry)
	var outcome segmentOutcome
	if d.query.Activity {
		outcome.activity = s.peerMinutes()
	}

	counter, onlyCounts := d.worker.(CountingWorker)
	if onlyCounts && d.query.Filter.PassesAll(s) {
		return d.deliverCounts(counter, outcome)
	}
	pieces := d.query.Filter.Select(s)
	if _, wantsStates := d.worker.(mrt.StateWorker); wantsStates {
		pieces |= s.header.statePieces
	}
	if s.err == nil && pieces != 0 {
		outcome.used = true
		s.load(pieces)
	}
	outcome.damage = s.err
	if outcome.isDamaged() || !outcome.used {
		return outcome, nil
	}
	if err := d.deliverRecords(); err != nil {
		return outcome, err
	}
	return outcome, d.flush()
}

func (d *deliverer[T]) deliverRecords() error {
	states, wantsStates := d.worker.(mrt.StateWorker)
	r := &d.unpacker
	for _, place := range d.segment.places {
		if place.offset == 0 {
			continue
		}
		body, _, err := packed.CutBody(d.segment.records[place.offset:])
		if err == nil {
			err = r.Reset(packed.Record{Seconds: place.seconds, Body: body})
		}
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		switch {
		case !r.IsStateChange():
			if err := d.deliverRoutes(); err != nil {
				return err
			}
		case wantsStates:
			states.StateChange(r.State)
		}
	}
	return nil
}

func (d *deliverer[T]) deliverRoutes() error {
	r := &d.unpacker
	e := &r.Element
	for r.NextRoute() {
		if !d.matcher.Match(e) {
			if d.matcher.RulesOutUpdate(e) {
				return nil
			}
			continue
		}
		d.worker.Element(e)
		d.weight += mrt.ElementWeight + len(e.Attrs.Wire())
		if d.weight < mrt.BatchWeight {
			continue
		}
		if err := d.flush(); err != nil {
			return err
		}
	}
	if err := r.Err(); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}

func (d *deliverer[T]) flush() error {
	d.weight = 0
	return d.send(d.worker.Flush())
}

func (d *deliverer[T]) deliverCounts(counter CountingWorker, outcome segmentOutcome) (segmentOutcome, error) {
	s := d.segment
	for _, m := range s.peerMinutes() {
		counter.CountPeer(m.Peer, m.Announcements+m.Withdrawals)
	}
	s.scan(numberKey(kindIPv4, 0), lastKey(kindSecond), func(e *entry) {
		switch e.key.kind() {
		case kindIPv4, kindIPv6:
			counter.CountPrefix(e.prefix(), e.count)
		case kindOrigin:
			counter.CountOrigin(e.key.number(), e.count)
		case kindLink:
			counter.CountLink(tally.Link{ASN1: e.key.number(), ASN2: e.key.secondNumber()}, e.count)
		case kindSecond:
			counter.CountSecond(int64(e.key.number()), bgp.Type(e.detail), e.count)
		case kindHop:
		}
	})
	counts := d.worker.Flush()
	outcome.used = true
	outcome.damage = s.err
	if outcome.isDamaged() {
		return outcome, nil
	}
	return outcome, d.send(counts)
}
