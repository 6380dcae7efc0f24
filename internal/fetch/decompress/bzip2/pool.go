package bzip2

import (
	"context"
	"runtime"
	"sync"
	"weak"
)

// pool is the memory and the processor time that all open readers share.
type pool struct {
	running  chan struct{} // a token for each block being decoded
	borrowed chan struct{} // a token for each piece beyond its reader's own
	decoders freeList[decoder]
	blocks   freeList[block]
	pieces   freeList[piece]
	buffers  freeList[[]byte]
}

// shared is weak, so that the memory goes back once no reader is left.
var shared struct {
	sync.Mutex
	pool weak.Pointer[pool]
}

func sharedPool() *pool {
	shared.Lock()
	defer shared.Unlock()
	p := shared.pool.Value()
	if p == nil {
		cores := runtime.GOMAXPROCS(0)
		p = &pool{running: make(chan struct{}, cores), borrowed: make(chan struct{}, cores)}
		shared.pool = weak.Make(p)
	}
	return p
}

// decode waits for a free core and decodes the block at the start of r. It
// waits for nothing while it has the core, so no reader can starve another.
func (p *pool) decode(ctx context.Context, r bitReader) (*block, error) {
	select {
	case p.running <- struct{}{}:
		defer func() { <-p.running }()
	case <-ctx.Done():
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}

	d := p.decoders.get()
	defer p.decoders.put(d)
	b := p.blocks.get()
	if b.buf == nil {
		b.buf = new([outSize]byte)
	}
	if err := d.decode(b, r); err != nil {
		p.blocks.put(b)
		return nil, err
	}
	return b, nil
}

// freeList never holds more values than were in use at once. A sync.Pool may
// keep one for each core, which is too much at these sizes.
type freeList[T any] struct {
	mu   sync.Mutex
	free []*T
}

func (l *freeList[T]) get() *T {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.free) == 0 {
		return new(T)
	}
	v := l.free[len(l.free)-1]
	l.free = l.free[:len(l.free)-1]
	return v
}

func (l *freeList[T]) put(v *T) {
	if v == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.free = append(l.free, v)
}
