package hmb

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyAnIdleSessionExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all, x := sessions{byID: map[string]*session{}}, &exchange{args: []string{"a"}}
		_ = all.add(&session{id: "a"}, false)
		s, _ := all.enter(x)
		time.Sleep(time.Hour)
		if len(all.of(x)) != 1 {
			t.Error("it expired during a request")
		}
		all.leave(s)
		time.Sleep(sessionLife + time.Second)
		if _, err := all.enter(x); err == nil {
			t.Error("it did not expire")
		}
	})
}
