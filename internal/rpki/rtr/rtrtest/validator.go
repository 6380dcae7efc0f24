// Package rtrtest runs RPKI validators on loopback for tests: a fake that does as it is told, and StayRTR.
package rtrtest

import (
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// PDU encodes a PDU whose body is 32-bit words.
func PDU(version, kind uint8, field uint16, words ...uint32) []byte {
	data := binary.BigEndian.AppendUint16([]byte{version, kind}, field)
	data = binary.BigEndian.AppendUint32(data, uint32(8+4*len(words)))
	for _, word := range words {
		data = binary.BigEndian.AppendUint32(data, word)
	}
	return data
}

// Prefix encodes the announcement of a VRP such as "192.0.2.0/24 64496" or, after a "-", its
// withdrawal. Its maximum length is that of its prefix.
func Prefix(version uint8, vrp string) []byte {
	vrp, isWithdrawn := strings.CutPrefix(vrp, "-")
	prefixText, asnText, _ := strings.Cut(vrp, " ")
	prefix := netip.MustParsePrefix(prefixText)
	asn, _ := strconv.ParseUint(asnText, 10, 32)

	words := []uint32{uint32(prefix.Bits())<<16 | uint32(prefix.Bits())<<8}
	if !isWithdrawn {
		words[0] |= 1 << 24
	}
	for word := range slices.Chunk(prefix.Addr().AsSlice(), 4) {
		words = append(words, binary.BigEndian.Uint32(word))
	}
	kind := uint8(6)
	if prefix.Addr().Is4() {
		kind = 4
	}
	return PDU(version, kind, 0, append(words, uint32(asn))...)
}

// Data is what a Validator serves.
type Data struct {
	VRPs      []string // as Prefix takes them
	SessionID uint16
	Expire    uint32 // seconds; 0 leaves it to the client
	NoData    bool   // it answers with that error
	NoHistory bool   // it answers a Serial Query with a Cache Reset
}

// Validator speaks version 1, whatever it is asked in.
type Validator struct {
	Location string

	mu      sync.Mutex
	history []Data // by serial
	conns   map[net.Conn]bool
	queries int
}

// Start starts a Validator that serves the VRPs until the test ends.
func Start(tb testing.TB, vrps ...string) *Validator {
	tb.Helper()
	listener := listen(tb)
	v := &Validator{
		Location: "rtr://" + listener.Addr().String(),
		history:  []Data{{VRPs: vrps}},
		conns:    map[net.Conn]bool{},
	}
	var accepting, serving sync.WaitGroup
	accepting.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			v.mu.Lock()
			v.conns[conn] = true
			v.mu.Unlock()
			serving.Go(func() { v.serve(conn) })
		}
	})
	tb.Cleanup(func() {
		_ = listener.Close()
		accepting.Wait()
		v.mu.Lock()
		for conn := range v.conns {
			_ = conn.Close()
		}
		v.mu.Unlock()
		serving.Wait()
	})
	return v
}

func listen(tb testing.TB) net.Listener {
	tb.Helper()
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	return listener
}

// Set serves other data under the next serial, and notifies the clients.
func (v *Validator) Set(data Data) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.history = append(v.history, data)
	for conn := range v.conns {
		_, _ = conn.Write(PDU(1, 0, data.SessionID, uint32(len(v.history)-1)))
	}
}

// SetVRPs is Set for data that is only VRPs.
func (v *Validator) SetVRPs(vrps ...string) { v.Set(Data{VRPs: vrps}) }

// Counts returns how many clients are connected, and how many queries there have been.
func (v *Validator) Counts() (clients, queries int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return len(v.conns), v.queries
}

func (v *Validator) serve(conn net.Conn) {
	for {
		query := make([]byte, 12)
		_, err := io.ReadFull(conn, query[:8])
		isSerialQuery := query[1] == 1
		if err == nil && isSerialQuery {
			_, err = io.ReadFull(conn, query[8:])
		}
		v.mu.Lock()
		if err != nil {
			delete(v.conns, conn)
			v.mu.Unlock()
			_ = conn.Close()
			return
		}
		v.queries++
		_, _ = conn.Write(v.answer(isSerialQuery, binary.BigEndian.Uint32(query[8:])))
		v.mu.Unlock()
	}
}

func (v *Validator) answer(isSerialQuery bool, since uint32) []byte {
	serial := len(v.history) - 1
	data := v.history[serial]
	var held []string
	switch {
	case data.NoData:
		return PDU(1, 10, 2, 0, 0)
	case isSerialQuery && data.NoHistory:
		return PDU(1, 8, 0)
	case isSerialQuery:
		held = v.history[since].VRPs
	}
	answer := PDU(1, 3, data.SessionID)
	for _, vrp := range held {
		if !slices.Contains(data.VRPs, vrp) {
			answer = append(answer, Prefix(1, "-"+vrp)...)
		}
	}
	for _, vrp := range data.VRPs {
		if !slices.Contains(held, vrp) {
			answer = append(answer, Prefix(1, vrp)...)
		}
	}
	return append(answer, PDU(1, 7, data.SessionID, uint32(serial), 0, 0, data.Expire)...)
}
