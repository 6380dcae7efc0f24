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
	Place  place

	Replaces int64 // the id of the stored object, once a dump has been compared with the mirror
}

// A place is where an object of a dump was read.
type place struct {
	File int // an index into the stage's locations
	Line int
}

// A stage holds what has been read for one source in a temporary file, so that
// the database is not locked while the network is slow, and memory stays flat.
type stage struct {
	source  Source
	file    *os.File
	out     *bufio.Writer
	encoder *gob.Encoder
	scratch []byte

	differing *stage // the objects of a dump that are not stored yet, once it has been compared

	count   int64 // of entries
	bytes   int64 // of their text and JSON
	foreign int64 // entries whose source attribute names another source
	routes  routeSet

	locations []string        // of the dump's files
	remarks   dataset.Remarks // names repeated objects, and the bad ones of NRTM replies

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

func (s *stage) close() {
	s.file.Close()
	if s.differing != nil {
		s.differing.close()
	}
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
	s.locations = append(s.locations, in.Location)
	paragraphs := rpsl.NewScanner(in.Text())
	for paragraphs.Scan() && ctx.Err() == nil {
		text := paragraphs.Text()
		if text == "EOF\n" { // ARIN ends its dump with this.
			continue
		}
		o, rowErr := rpsl.Parse(text)
		at := place{File: len(s.locations) - 1, Line: paragraphs.Line()}
		if rowErr == nil {
			if err := s.add(o, nrtm.Change{}, at); err != nil {
				return err
			}
		}
		if err := in.RowAt(at.Line, rowErr); err != nil {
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
		o, err := rpsl.Parse(c.Text)
		if err == nil {
			return s.add(o, c, place{})
		}
		s.skipped++
		cause := fmt.Sprintf("serial %d: %v", c.Serial, err)
		s.remarks.NameSkipped(dataset.SkippedRow{Location: s.source.Name, Cause: cause})
		return nil
	})
	s.serial = max(s.serial, reply.Last)
	s.emptyJournal = reply.EmptyJournal
	return err
}

// add stages an object, unless its class is not kept. For an object of a dump,
// change is the zero value.
func (s *stage) add(o *rpsl.Object, change nrtm.Change, at place) error {
	if len(s.source.Classes) > 0 && !slices.Contains(s.source.Classes, o.Class) {
		return nil
	}
	for _, keyed := range o.PerOrigin() {
		if err := s.addEntry(keyed, change, at); err != nil {
			return err
		}
	}
	return nil
}

func (s *stage) addEntry(o *rpsl.Object, change nrtm.Change, at place) error {
	if !strings.EqualFold(o.Get("source"), s.source.Name) {
		s.foreign++
	}
	if o.Prefix.IsValid() {
		s.routes.add(o.Prefix)
	}

	s.scratch = appendQuoted(s.scratch[:0], "", o.Text)
	text := string(s.scratch)
	s.scratch = o.AppendJSON(s.scratch[:0])
	return s.write(&entry{
		Class:    o.Class,
		Key:      o.Key,
		Prefix:   o.Prefix,
		ASN:      o.ASN,
		Text:     text,
		Parsed:   string(s.scratch),
		MemberOf: o.List("member-of"),
		Delete:   change.Delete,
		Serial:   change.Serial,
		Place:    at,
	})
}

func (s *stage) write(e *entry) error {
	s.count++
	s.bytes += int64(len(e.Text) + len(e.Parsed))
	return s.encoder.Encode(e)
}

// nameRepeat names an object of a dump that is skipped because an earlier one has its key.
func (s *stage) nameRepeat(e *entry) {
	s.remarks.NameSkipped(dataset.SkippedRow{
		Location: s.locations[e.Place.File],
		Line:     e.Place.Line,
		Cause:    fmt.Sprintf("the %s %.100s is given again; the first is kept", e.Class, e.Key),
	})
}

// reader returns a function that gives the entries in the order that they were read, and then nil.
func (s *stage) reader() (next func() (*entry, error), err error) {
	if err := s.out.Flush(); err != nil {
		return nil, err
	}
	fromStart := io.NewSectionReader(s.file, 0, math.MaxInt64)
	decoder := gob.NewDecoder(bufio.NewReaderSize(fromStart, stageBufferSize))
	left := s.count
	return func() (*entry, error) {
		if left == 0 {
			return nil, nil
		}
		left--
		e := new(entry)
		if err := decoder.Decode(e); err != nil {
			return nil, err
		}
		return e, nil
	}, nil
}
