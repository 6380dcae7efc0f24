package bzip2

import (
	"context"
	"io"
	"sync"
)

const (
	// ownPieces is how many pieces a reader may always hold, so that stalled
	// readers cannot stop it. It borrows the rest from the pool.
	ownPieces = 2
	// maxPieces bounds one reader's memory on any number of cores.
	maxPieces = 5
)

// piece is a span, and the block that it starts with if the guess was right.
type piece struct {
	span
	err       error          // what ended the input after this span
	done      sync.WaitGroup // guards block
	block     *block
	semaphore chan struct{} // the one that counts this piece: the reader's own or the pool's
}

// lookahead scans the input and decodes likely blocks before they are needed.
type lookahead struct {
	pool   *pool
	pieces chan *piece // in input order; closed after the last or on cancel
	own    chan struct{}
}

func startLookahead(ctx context.Context, r io.Reader) *lookahead {
	l := &lookahead{
		pool:   sharedPool(),
		pieces: make(chan *piece, maxPieces-2), // one more being sent, one being read
		own:    make(chan struct{}, ownPieces),
	}
	go l.run(ctx, r)
	return l
}

func (l *lookahead) run(ctx context.Context, r io.Reader) {
	defer close(l.pieces)
	buf := l.pool.buffers.get()
	s := scanner{r: r, buf: (*buf)[:0]}
	defer func() {
		*buf = s.buf
		l.pool.buffers.put(buf)
	}()
	for {
		semaphore := l.acquire(ctx)
		if semaphore == nil {
			return
		}
		p := l.pool.pieces.get()
		p.semaphore = semaphore
		p.span, p.err = s.next(p.data)
		last := p.err != nil
		if p.hasMagic {
			// The error is dropped: the reader repeats a failed attempt and reports what it finds.
			in := bitReader{data: p.data, pos: uint(p.start % 8)}
			p.done.Go(func() { p.block, _ = l.pool.decode(ctx, in) })
		}
		select {
		case l.pieces <- p:
		case <-ctx.Done():
			l.release(p)
			return
		}
		if last {
			return
		}
	}
}

// acquire waits for the right to hold one more piece, and returns the semaphore
// that granted it. It prefers the reader's own, and returns nil on cancel.
func (l *lookahead) acquire(ctx context.Context) chan struct{} {
	select {
	case l.own <- struct{}{}:
		return l.own
	default:
	}
	select {
	case l.own <- struct{}{}:
		return l.own
	case l.pool.borrowed <- struct{}{}:
		return l.pool.borrowed
	case <-ctx.Done():
		return nil
	}
}

// release gives back a piece, which may be nil, and its block.
func (l *lookahead) release(p *piece) {
	if p == nil {
		return
	}
	p.done.Wait()
	l.pool.blocks.put(p.block)
	p.block = nil
	semaphore := p.semaphore
	l.pool.pieces.put(p)
	<-semaphore
}
