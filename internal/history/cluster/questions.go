package cluster

import (
	"context"
	"maps"
	"sync"
	"time"

	"monocle/internal/history"
)

// questions keeps a worker from fetching and compiling a search's question for
// each of its files.
type questions struct {
	local   history.Local
	keepFor time.Duration // after its last use

	mu    sync.Mutex
	known map[string]*known
}

type known struct {
	users int
	used  time.Time

	mu     sync.Mutex
	reader history.ReadFunc[history.Matches]
}

// unanswerableError is a question that came whole and makes no sense here.
type unanswerableError struct{ error }

// reader returns the Reader for the question that is to be had from subject. The
// caller must call release, even after an error.
func (qs *questions) reader(ctx context.Context, subject string, fetch func() ([]byte, error)) (_ history.ReadFunc[history.Matches], release func(), _ error) {
	k, release := qs.hold(subject)
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.reader != nil {
		return k.reader, release, nil
	}
	data, err := fetch()
	if err != nil {
		return nil, release, err
	}
	q, err := decodeQuestion(data)
	if err == nil {
		k.reader, err = qs.local.Prepare(ctx, q)
	}
	if err != nil {
		return nil, release, unanswerableError{err}
	}
	return k.reader, release, nil
}

func (qs *questions) hold(subject string) (k *known, release func()) {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	if k = qs.known[subject]; k == nil {
		k = new(known)
		qs.known[subject] = k
	}
	k.users++
	return k, func() {
		qs.mu.Lock()
		defer qs.mu.Unlock()
		k.users, k.used = k.users-1, time.Now()
	}
}

// forgetIdle drops the questions of searches that seem to have ended.
func (qs *questions) forgetIdle() {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	maps.DeleteFunc(qs.known, func(_ string, k *known) bool { return k.users == 0 && time.Since(k.used) > qs.keepFor })
}
