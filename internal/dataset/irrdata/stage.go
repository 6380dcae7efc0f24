package irrdata

import (
	"bufio"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"os"
	"slices"
	"strings"

	"monocle/internal/dataset"
	"monocle/internal/fetch/tempfile"
	"monocle/internal/irr/nrtm"
	"monocle/internal/irr/rpsl"
)

// An entry is an object that is ready to store, or to delete.
type entry struct {
	Class, Key   string
	Prefix       netip.Prefix
	ASN          uint32
	Text, Parsed string // as JSON
	MemberOf     []string

	Delete bool
	Serial int64 // 0 in a dump
}

// A stage holds what has been read for one source in a temporary file, so that
// the database is not locked while the network is slow, and memory stays flat.
type stage struct {
	source  Source
	file    *os.File
	out     *bufio.Writer
	encoder *gob.Encoder
	scratch []byte

	count   int64 // of entries
	foreign int64 // entries whose source attribute names another source
	routes  routeSet

	hasDump, hasReply bool
	emptyJournal      bool  // as the latest NRTM reply says
	serial            int64 // the latest that the NRTM replies have reached
	skipped           int64 // bad objects in those replies
}

const stageBufferSize = 256 << 10

func newStage(dir string, source Source, serial int64) (*stage, error) {
	file, err := tempfile.New(dir)
	if err != nil {
		return nil, err
	}
	s := &stage{source: source, file: file, out: bufio.NewWriterSize(file, stageBufferSize), serial: serial}
	s.encoder = gob.NewEncoder(s.out)
	return s, nil
}

// readFile reads one file of a dump, or a saved NRTM reply.
func (s *stage) readFile(ctx context.Context, in *dataset.Input) error {
	isReply := nrtm.IsReply(string(in.Head()))
	switch {
	case in.Syntax() != dataset.Text:
		return errors.New("the file is not RPSL")
	case isReply && s.hasDump, !isReply && s.hasReply:
		return errors.New("a dump and an NRTM reply cannot be loaded together; load the dump first")
	case isReply:
		return s.readReply(in.Text())
	}
	return s.readDump(ctx, in)
}

func (s *stage) readDump(ctx context.Context, in *dataset.Input) error {
	s.hasDump = true
	paragraphs := rpsl.NewScanner(in.Text())
	for paragraphs.Scan() && ctx.Err() == nil {
		text := paragraphs.Text()
		if text == "EOF\n" { // ARIN ends its dump with this.
			continue
		}
		o, rowErr := rpsl.Parse(text)
		if rowErr != nil {
			rowErr = fmt.Errorf("line %d: %w", paragraphs.Line(), rowErr)
		} else if err := s.add(o, nrtm.Change{}); err != nil {
			return err
		}
		if err := in.Row(rowErr); err != nil {
			return err
		}
	}
	if paragraphs.Unterminated() {
		in.MarkUnterminated()
	}
	return errors.Join(ctx.Err(), paragraphs.Err())
}

func (s *stage) readReply(text io.Reader) error {
	s.hasReply = true
	reply, err := nrtm.Read(text, s.source.Name, s.serial, func(c nrtm.Change) error {
		if o, err := rpsl.Parse(c.Text); err == nil {
			return s.add(o, c)
		}
		s.skipped++
		return nil
	})
	s.serial = max(s.serial, reply.Last)
	s.emptyJournal = reply.EmptyJournal
	return err
}

// add stages an object, unless its class is not kept. For an object of a dump,
// change is the zero value.
func (s *stage) add(o *rpsl.Object, change nrtm.Change) error {
	if len(s.source.Classes) > 0 && !slices.Contains(s.source.Classes, o.Class) {
		return nil
	}
	s.count++
	if !strings.EqualFold(o.Get("source"), s.source.Name) {
		s.foreign++
	}
	if o.Prefix.IsValid() {
		s.routes.add(o.Prefix)
	}

	s.scratch = appendQuoted(s.scratch[:0], "", o.Text)
	text := string(s.scratch)
	s.scratch = o.AppendJSON(s.scratch[:0])
	return s.encoder.Encode(&entry{
		Class:    o.Class,
		Key:      o.Key,
		Prefix:   o.Prefix,
		ASN:      o.ASN,
		Text:     text,
		Parsed:   string(s.scratch),
		MemberOf: o.List("member-of"),
		Delete:   change.Delete,
		Serial:   change.Serial,
	})
}

// each visits the entries in the order that they were read.
func (s *stage) each(ctx context.Context, visit func(*entry) error) error {
	if err := s.out.Flush(); err != nil {
		return err
	}
	fromStart := io.NewSectionReader(s.file, 0, math.MaxInt64)
	decoder := gob.NewDecoder(bufio.NewReaderSize(fromStart, stageBufferSize))
	for range s.count {
		if err := ctx.Err(); err != nil {
			return err
		}
		var e entry
		if err := decoder.Decode(&e); err != nil {
			return err
		}
		if err := visit(&e); err != nil {
			return err
		}
	}
	return nil
}
