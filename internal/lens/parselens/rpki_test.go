package parselens_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/mrt/mrttest"
)

func TestRPKIStates(t *testing.T) {
	path := func(segments ...[]byte) []byte { return mrttest.Attr(2, segments...) }
	covered := mrttest.NLRI("10.0.0.0/8")
	file := datasettest.File(t, string(slices.Concat(
		// One update, whose prefixes are each in another state.
		mrttest.Update(covered, mrttest.Route(1, 2), mrttest.NLRI("10.0.0.0/8", "10.0.0.0/9", "11.0.0.0/8")),
		mrttest.Update(nil, path(mrttest.Segment4(2, 2), mrttest.Segment4(1, 2)), covered), // ends in a set
		mrttest.Update(nil, path(), mrttest.NLRI("12.0.0.0/8")),                            // the peer's own
	)))
	vrps := fmt.Sprintf("AS2,10.0.0.0/8,8\nAS0,10.0.0.0/8,8\nAS%d,12.0.0.0/8,8\n", mrttest.PeerASN)
	export := datasettest.File(t, vrps)
	conn := apptest.Start(t, apptest.Settings{"rpki.from": export, "server.mrt_dirs": filepath.Dir(file)}).Dial()
	apptest.Result[api.DatabaseRefreshResult](conn.Call("database.refresh", `{"source":"rpki"}`))

	for params, want := range map[string]string{
		`"max_results":0`:                        ",,,,,",
		`"annotate_rpki":true`:                   ",valid,invalid,notfound,invalid,valid",
		`"filters":{"rpki":"Invalid"}`:           "invalid,invalid",
		`"filters":{"rpki":["valid,not-found"]}`: "valid,notfound,valid",
		`"filters":{"rpki":"!invalid"}`:          ",valid,notfound,valid",
		`"filters":{"rpki":"*,!valid"}`:          "invalid,notfound,invalid",
	} {
		reply := conn.Call("parse.start", `{"file_path":%q,%s}`, file, params)
		var states []string
		for _, e := range reply.Elements() {
			states = append(states, string(e.RPKI))
		}
		used := apptest.Result[api.ParseResult](reply).RPKI != nil
		if got := strings.Join(states, ","); got != want || used != strings.Contains(params, "rpki") {
			t.Errorf("%s: got %s, want %s; the data's age is given: %t", params, got, want, used)
		}
	}

	for params, want := range map[string]string{
		`"fields":"rpki,prefix"`:                 "valid|12.0.0.0/8\n",
		`"fields":"prefix","annotate_rpki":true`: "12.0.0.0/8|valid\n",
		`"fields":"rpki","annotate_rpki":true`:   "valid\n",
	} {
		reply := conn.Call("parse.export", `{"file_path":%q,"filters":{"prefix":"12.0.0.0/8"},%s}`, file, params)
		if got := apptest.Decode[struct{ Text string }](t, reply.Stream[0]).Text; got != want {
			t.Errorf("%s: got %q, want %q", params, got, want)
		}
	}
}
