// Package rtr is a client of the RPKI-to-Router protocol: versions 0 (RFC 6810), 1 (RFC 8210)
// and 2 (draft-ietf-sidrops-8210bis), over plain TCP.
package rtr

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"time"

	"monocle/internal/rpki"
)

const (
	// MaxRecords is the most VRPs in one answer, and the most ASes that a validator's ASPAs may name.
	MaxRecords = 5_000_000
	// maxAnswerTime ends an answer that trickles on for ever.
	maxAnswerTime = 10 * time.Minute

	latestVersion = 2
)

// ErrNewSession means that the validator has started anew, so that its serials mean something else.
var ErrNewSession = errors.New("the validator has changed its session ID")

// State is what the validator said at an End of Data.
type State struct {
	Version                uint8
	SessionID              uint16
	Serial                 uint32
	Refresh, Retry, Expire time.Duration
}

// Change announces or withdraws one VRP.
type Change struct {
	rpki.VRP
	Withdrawn bool
}

// Answer is all that came before one End of Data. An answer that breaks off is never returned.
type Answer struct {
	State
	Whole   bool        // the changes start from nothing, and not from the previous answer
	Changes []Change    // in the order in which they were sent
	ASPAs   []rpki.ASPA // all that the validator now has, in order
}

// A DialFunc connects to the validator.
type DialFunc func(context.Context) (net.Conn, error)

// Session is one connection to a validator. After any error it can only be closed.
type Session struct {
	conn     *timedConn
	reader   *bufio.Reader
	buffer   []byte
	stop     func() bool // parts the connection from its context
	version  uint8
	agreed   bool // on the version, since the validator has begun an answer
	notified bool // since the latest query
	state    State
	aspas    aspaSet
}

// Open connects in the latest version that the validator speaks, and returns all of its data. The
// timeout is for connecting, and for each silence within an answer. The session ends with ctx.
func Open(ctx context.Context, dial DialFunc, timeout time.Duration) (*Session, *Answer, error) {
	for version := uint8(latestVersion); ; version-- {
		s, err := connect(ctx, dial, timeout, version)
		if err != nil {
			return nil, nil, err
		}
		answer, err := s.query(pdu{kind: typeResetQuery})
		if err == nil {
			return s, answer, nil
		}
		s.Close()
		if ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		if version == 0 || s.agreed || !mayBeWrongVersion(err) {
			return nil, nil, err
		}
	}
}

func connect(ctx context.Context, dial DialFunc, timeout time.Duration, version uint8) (*Session, error) {
	dialCtx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := dial(dialCtx)
	if err != nil {
		return nil, err
	}
	s := &Session{conn: &timedConn{Conn: conn, timeout: timeout}, version: version}
	s.reader = bufio.NewReaderSize(s.conn, 64<<10)
	s.stop = context.AfterFunc(ctx, func() { _ = conn.Close() })
	return s, nil
}

// mayBeWrongVersion reports whether a first query could have failed for its version. Not every
// validator says so with the code that RFC 8210 §7 has for it, and some just hang up.
func mayBeWrongVersion(err error) bool {
	if reported, ok := errors.AsType[*reportedError](err); ok {
		return reported.code != codeNoData && reported.code != codeInternalError
	}
	return errors.Is(err, errClosed)
}

// Close ends the session.
func (s *Session) Close() {
	s.stop()
	_ = s.conn.Close()
}

// Next waits until the validator has news, but no longer than poll, and asks what has changed.
func (s *Session) Next(poll time.Duration) (*Answer, error) {
	if err := s.awaitNotify(poll); err != nil {
		return nil, s.reportViolation(err)
	}
	serial := binary.BigEndian.AppendUint32(nil, s.state.Serial)
	return s.query(pdu{kind: typeSerialQuery, field: s.state.SessionID, body: serial})
}

func (s *Session) awaitNotify(poll time.Duration) error {
	if s.notified {
		return nil
	}
	// Only a peek may time out, so that no part of a PDU is lost.
	s.conn.wakeAt = time.Now().Add(poll)
	_, err := s.reader.Peek(1)
	s.conn.wakeAt = time.Time{}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	s.conn.giveUpAt = time.Now().Add(maxAnswerTime)
	if err != nil {
		return s.conn.explain(err)
	}
	p, err := s.read()
	if err != nil || p.kind == typeSerialNotify {
		return err
	}
	return violationf(codeCorruptData, "a PDU of type %d came unasked", p.kind)
}

// query sends a query and reads its answer. After a Cache Reset it asks for everything.
func (s *Session) query(q pdu) (*Answer, error) {
	q.version = s.version
	s.notified = false
	s.conn.giveUpAt = time.Now().Add(maxAnswerTime)
	if err := s.conn.send(q); err != nil {
		return nil, err
	}
	first, err := s.readSkippingNotifies()
	isWhole := q.kind == typeResetQuery
	switch {
	case err != nil:
		return nil, s.reportViolation(err)
	case first.kind == typeCacheReset && !isWhole:
		return s.query(pdu{kind: typeResetQuery})
	case first.kind != typeCacheResponse:
		return nil, s.reportViolation(violationf(codeCorruptData, "it starts with a PDU of type %d", first.kind))
	case first.field != s.state.SessionID && !isWhole:
		return nil, ErrNewSession
	}
	s.version = first.version
	s.agreed = true
	answer, err := s.readAnswer(first.field, isWhole)
	return answer, s.reportViolation(err)
}

// readAnswer reads what follows a Cache Response.
func (s *Session) readAnswer(sessionID uint16, isWhole bool) (*Answer, error) {
	answer := &Answer{Whole: isWhole}
	if isWhole {
		s.aspas = aspaSet{}
	}
	for {
		p, err := s.readSkippingNotifies()
		if err != nil {
			return nil, err
		}
		switch p.kind {
		case typeIPv4Prefix, typeIPv6Prefix:
			err = answer.add(p)
		case typeASPA:
			err = s.aspas.apply(p)
		case typeRouterKey: // Router keys are not kept.
		case typeEndOfData:
			return s.finish(answer, p, sessionID)
		default:
			err = violationf(codeUnsupportedType, "it holds a PDU of type %d", p.kind)
		}
		if err != nil {
			return nil, err
		}
	}
}

func (a *Answer) add(p pdu) error {
	change, err := p.change()
	switch {
	case err != nil:
		return err
	case change.Withdrawn && a.Whole:
		return violationf(codeCorruptData, "it withdraws %s in reply to a Reset Query", change.Prefix)
	case len(a.Changes) == MaxRecords:
		return violationf(codeInternalError, "it has more than %d VRPs", MaxRecords)
	case len(a.Changes) == cap(a.Changes):
		// The smaller steps of append would copy the list many times.
		a.Changes = slices.Grow(a.Changes, len(a.Changes))
	}
	a.Changes = append(a.Changes, change)
	return nil
}

func (s *Session) finish(answer *Answer, endOfData pdu, sessionID uint16) (*Answer, error) {
	state, err := endOfData.state()
	if err != nil {
		return nil, err
	}
	if state.SessionID != sessionID {
		return nil, ErrNewSession
	}
	s.state = state
	answer.State = state
	answer.ASPAs = s.aspas.list()
	return answer, nil
}

func (s *Session) readSkippingNotifies() (pdu, error) {
	for {
		p, err := s.read()
		if err != nil || p.kind != typeSerialNotify {
			return p, err
		}
	}
}

// read returns the next PDU, or the error that it reports.
func (s *Session) read() (pdu, error) {
	p, err := readPDU(s.reader, &s.buffer)
	switch {
	case err != nil:
		return p, s.conn.explain(err)
	case p.kind == typeErrorReport:
		return p, p.reportedError()
	case p.kind == typeSerialNotify:
		// It may come in any version before one is agreed (RFC 8210 §7), and only prompts a query.
		s.notified = true
	case p.version > s.version || (s.agreed && p.version != s.version):
		return p, violationf(codeUnexpectedVersion, "a PDU has version %d, not %d", p.version, s.version)
	}
	return p, nil
}

// reportViolation tells the validator of an error that is its own, and returns any error as it is.
func (s *Session) reportViolation(err error) error {
	if v, ok := errors.AsType[*violation](err); ok {
		_ = s.conn.send(v.report(s.version)) // The session ends either way.
	}
	return err
}

var errClosed = errors.New("the validator closed the connection")

// A timedConn sets a deadline for each read and write.
type timedConn struct {
	net.Conn
	timeout  time.Duration
	giveUpAt time.Time // on the answer that is being read
	wakeAt   time.Time // between answers, the only deadline; otherwise zero
}

func (c *timedConn) Read(p []byte) (int, error) {
	deadline := c.wakeAt
	if deadline.IsZero() {
		deadline = time.Now().Add(min(c.timeout, time.Until(c.giveUpAt)))
	}
	_ = c.SetReadDeadline(deadline) // If the connection is closed, the read says so.
	return c.Conn.Read(p)
}

func (c *timedConn) send(p pdu) error {
	_ = c.SetWriteDeadline(time.Now().Add(c.timeout))
	_, err := c.Write(p.encode())
	return c.explain(err)
}

// explain rewords an error of the connection. It leaves out the addresses, since the local
// port would make each try's failure look like a new one.
func (c *timedConn) explain(err error) error {
	isTimeout := errors.Is(err, os.ErrDeadlineExceeded)
	_, isOfSocket := errors.AsType[*net.OpError](err)
	switch {
	case isTimeout && time.Now().After(c.giveUpAt):
		return fmt.Errorf("the validator's answer took more than %s", maxAnswerTime)
	case isTimeout:
		return fmt.Errorf("the validator was silent for %s", c.timeout)
	case isOfSocket || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return errClosed
	}
	return err
}
