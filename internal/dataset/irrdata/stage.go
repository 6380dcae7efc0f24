package irrdata

import (
	"bufio"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"

	"monocle/internal/dataset"
	"monocle/internal/fetch/tempfile"
	"monocle/internal/irr/nrtm"
	"monocle/internal/irr/rpsl"
)

// With more routes than this, judging them reads every VRP.
const fewRoutes = 10_000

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

// A stage holds what has been read for one source in a temporary file. So the
// database is not locked while the network is slow, and memory stays flat.
type stage struct {
	source  Source
	file    *os.File
	out     *bufio.Writer
	encoder *gob.Encoder
	scratch []byte

	count, foreign int64
	routes         []netip.Prefix // the first fewRoutes+1

	hasDump, hasReply bool
	serial            int64 // that the replies have reached
	skipped           int64 // bad objects in them
}

func newStage(dir string, source Source, serial int64) (*stage, error) {
	file, err := tempfile.New(dir)
	if err != nil {
		return nil, err
	}
	s := &stage{source: source, file: file, out: bufio.NewWriterSize(file, 256<<10), serial: serial}
	s.encoder = gob.NewEncoder(s.out)
	return s, nil
}

// readFile takes a part of a dump, or a saved NRTM reply.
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
	s.hasDump = true
	paragraphs := rpsl.NewScanner(in.Text())
	for paragraphs.Scan() && ctx.Err() == nil {
		text := paragraphs.Text()
		if text == "EOF\n" { // as ARIN ends its dump
			continue
		}
		o, fault := rpsl.Parse(text)
		if fault != nil {
			fault = fmt.Errorf("line %d: %w", paragraphs.Line(), fault)
		} else if err := s.add(o, false, 0); err != nil {
			return err
		}
		if err := in.Row(fault); err != nil {
			return err
		}
	}
	if paragraphs.Unterminated() {
		in.EndsInMidLine()
	}
	return errors.Join(ctx.Err(), paragraphs.Err())
}

func (s *stage) readReply(text io.Reader) error {
	s.hasReply = true
	reply, err := nrtm.Read(text, s.source.Name, s.serial, func(c nrtm.Change) error {
		if o, err := rpsl.Parse(c.Text); err == nil {
			return s.add(o, c.Delete, c.Serial)
		}
		s.skipped++
		return nil
	})
	s.serial = max(s.serial, reply.Last)
	return err
}

func (s *stage) add(o *rpsl.Object, isDelete bool, serial int64) error {
	if len(s.source.Classes) > 0 && !slices.Contains(s.source.Classes, o.Class) {
		return nil
	}
	if s.count++; !strings.EqualFold(o.Get("source"), s.source.Name) {
		s.foreign++
	}
	if o.Prefix.IsValid() && len(s.routes) <= fewRoutes {
		s.routes = append(s.routes, o.Prefix)
	}
	s.scratch = field(s.scratch[:0], "", o.Text)
	text := string(s.scratch)
	s.scratch = o.AppendJSON(s.scratch[:0])
	return s.encoder.Encode(&entry{o.Class, o.Key, o.Prefix, o.ASN, text, string(s.scratch), o.List("member-of"), isDelete, serial})
}

// each visits the entries in the order that they were read.
func (s *stage) each(ctx context.Context, visit func(*entry) error) error {
	if err := s.out.Flush(); err != nil {
		return err
	}
	decoder := gob.NewDecoder(bufio.NewReaderSize(io.NewSectionReader(s.file, 0, 1<<62), 256<<10))
	for range s.count {
		var e entry
		if err := errors.Join(ctx.Err(), decoder.Decode(&e)); err != nil {
			return err
		}
		if err := visit(&e); err != nil {
			return err
		}
	}
	return nil
}
