package hmb

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyAnIdleSessionExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := sessionTable{byID: map[string]*session{}}
		x := &exchange{args: []string{"a"}}
		_ = table.add(&session{id: "a"}, false)
		s, _ := table.acquire(x)
		time.Sleep(time.Hour)
		if len(table.ownedBy(x.owner, x.bus)) != 1 {
			t.Error("it expired during a request")
		}

		table.release(s)
		time.Sleep(sessionIdleTimeout + time.Second)
		if _, err := table.acquire(x); err == nil {
			t.Error("it did not expire")
		}
	})
}
