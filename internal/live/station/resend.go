package station

import (
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/panics"
	"monocle/internal/route"
)

// A resend looks this often whether its follower has caught up.
const catchUpInterval = 10 * time.Millisecond

// Resend implements live.Subscription. Calls that come during a resend are served by one more.
func (sub *subscription) Resend(afterLoss bool) {
	sub.mu.Lock()
	defer sub.mu.Unlock()
	sub.resendDue = true
	sub.lossDue = sub.lossDue || afterLoss
	if sub.isResending {
		return
	}
	sub.isResending = true
	sub.resending.Go(func() {
		for sub.waitForRoom() && sub.beginResend() {
			if err := panics.CatchFunc(sub.resendTables); err != nil {
				sub.station.options.Log.Error("cannot send a follower the routers' tables", "error", err)
			}
		}
	})
}

// waitForRoom reports false if the follower has left.
func (sub *subscription) waitForRoom() bool {
	for !sub.backlog.IsKeepingUp() && sub.ctx.Err() == nil {
		select {
		case <-time.After(catchUpInterval):
		case <-sub.ctx.Done():
		}
	}
	return sub.ctx.Err() == nil
}

// beginResend reports whether a resend is due. After a loss, it ends the sessions.
func (sub *subscription) beginResend() bool {
	sub.mu.Lock()
	defer sub.mu.Unlock()
	sub.isResending = sub.resendDue
	if sub.lossDue {
		now := time.Now().UnixMicro()
		for session, peer := range sub.sessions {
			sub.pushPeerDown(session, peer, now, false)
		}
	}
	sub.resendDue = false
	sub.lossDue = false
	return sub.isResending
}

func (sub *subscription) resendTables() {
	for _, name := range sub.station.connectedNames() {
		session, err := sub.station.sessionOf(name)
		if err != nil {
			continue // It has just left, and its peers with it.
		}
		for _, t := range session.listTables() {
			sub.resendTable(t)
		}
	}
}

func (sub *subscription) resendTable(t *Table) {
	isOther := func(w *want) bool { return !w.includesRoutes() || !w.includesTable(t) }
	wants := slices.DeleteFunc(slices.Clone(*sub.wants.Load()), isOther)
	if len(wants) == 0 {
		return
	}
	wantsPrefix := func(key route.Key) bool {
		return slices.ContainsFunc(wants, func(w *want) bool { return w.includesPrefix(key.Prefix()) })
	}
	var unpacker unpacker
	push := func(entry route.Entry[held]) {
		e := unpacker.element(t.copyOf(entry.Key, entry.Value))
		if !slices.ContainsFunc(wants, func(w *want) bool { return w.includes(e) }) {
			return
		}
		kept := *e.Clone()
		kept.Time = time.Now().UnixMicro()
		kept.Source = bgp.SourceBGP4MP
		kept.Serial = 0
		sub.pushRoutes(t, kept.Time, []bgp.Element{kept}, len(kept.Attrs.Wire()))
	}

	walk := t.beginWalk()
	more := true
	step := func() {
		// One prefix at a time, since one with many peers can take a good part of the backlog.
		for i := 0; i < prefixesPerStep && more && sub.backlog.IsKeepingUp(); i++ {
			more = walk.Step(1, wantsPrefix, push)
		}
	}
	for more && sub.waitForRoom() {
		if t.whileLocked(step) != nil {
			return
		}
	}
}
