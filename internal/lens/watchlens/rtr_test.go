package watchlens_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	live "monocle/internal/live/rislive/rislivetest"
	"monocle/internal/rpki/rtr/rtrtest"
)

func TestAROAChangedInStayRTROpensAnIncident(t *testing.T) {
	export := func(maxLength int) string {
		return fmt.Sprintf(`{"roas":[{"prefix":"198.51.100.0/23","maxLength":%d,"asn":64500}]}`, maxLength)
	}
	validator := rtrtest.StartStayRTR(t, export(24))
	f := &fixture{t: t, feed: live.Start(t)}
	f.settings = apptest.Settings{"live.url": f.feed.URL, "rpki.from": validator.Location}
	f.restart()
	rtrtest.Await(t, "the server to follow", func() bool {
		status := apptest.Result[api.DatabaseStatusResult](f.Call("database.status", `{}`)).Sources["rpki"]
		return len(status.Validators) == 1 && status.Validators[0].Following
	})
	f.create(`{"name":"bank","prefixes":"198.51.100.0/24","origin_asns":64500}`)
	f.feed.Await(2)
	// The hijack's incident shows that the good route before it stands.
	f.feed.Send(live.Announce(0, 1, "198.51.100.0/24", 64500), live.Announce(1, 2, "198.51.100.0/24", 666))
	f.expect("opened #1 198.51.100.0/24 AS666 [unexpected_origin rpki_invalid] peers=1")

	validator.Set(export(23))
	rtrtest.Await(t, "the incident", func() bool {
		incidents, _ := f.list(`{}`)
		for _, incident := range incidents {
			if describe(incident) == "198.51.100.0/24 AS64500 [rpki_invalid] peers=1" {
				return true
			}
		}
		return false
	})

	response := f.server.Request("GET", "/metrics", "", nil)
	defer response.Body.Close()
	metrics, _ := io.ReadAll(response.Body)
	want := fmt.Sprintf("monocle_rtr_up{validator=%q} 1", validator.Location)
	if !strings.Contains(string(metrics), want) {
		t.Errorf("the metrics lack %s", want)
	}
}
