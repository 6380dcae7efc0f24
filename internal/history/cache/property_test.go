package cache

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"monocle/internal/history/archive"
	"monocle/internal/route/filter"
)

func terms(r *rand.Rand, term func() string) (list []string) {
	for range 1 + r.IntN(2) {
		list = append(list, pick(r, "", "", "", "!")+pick(r, term(), term(), term(), term(), term(), "*"))
	}
	return list
}

// conditions each add one kind of test to a Spec.
func conditions(r *rand.Rand) map[string]func(*filter.Spec) {
	asn := func() string { return fmt.Sprint(randomASN(r)) }
	prefixes := func(sub, super bool) func(*filter.Spec) {
		return func(s *filter.Spec) {
			s.Prefix = terms(r, func() string { return randomPrefix(r).String() })
			s.IncludeSub = sub
			s.IncludeSuper = super
		}
	}
	return map[string]func(*filter.Spec){
		"exact": prefixes(false, false),
		"sub":   prefixes(true, false),
		"super": prefixes(false, true),
		"both":  prefixes(true, true),
		"long list": func(s *filter.Spec) {
			prefixes(r.IntN(2) == 0, r.IntN(2) == 0)(s)
			for i := range 100 {
				s.Prefix = append(s.Prefix, fmt.Sprintf("198.18.%d.0/24", i))
			}
		},
		"origin":  func(s *filter.Spec) { s.OriginASN = terms(r, asn) },
		"peer AS": func(s *filter.Spec) { s.PeerASN = terms(r, asn) },
		"peer IP": func(s *filter.Spec) { s.PeerIP = terms(r, func() string { return randomPeerIP(r) }) },
		"version": func(s *filter.Spec) { s.IPVersion = pick(r, 4, 6) },
		"AS path": func(s *filter.Spec) {
			s.ASPath = terms(r, func() string { return pick(r, "_", "^") + asn() + pick(r, "_", "$", ".*") })
		},
		"window": func(s *filter.Spec) {
			s.Start = epoch.Add(time.Duration(r.IntN(12)) * time.Second).Format(time.RFC3339)
			s.Duration = "1s"
		},
	}
}

// damage flips a bit of a file, cuts it, adds to it or removes it.
func damage(t *testing.T, r *rand.Rand, path string) {
	data := must(os.ReadFile(path))
	switch at := r.IntN(len(data) + 1); {
	case at == len(data) || r.IntN(5) == 0:
		must(0, os.Remove(path))
	case r.IntN(2) == 0:
		data[at] ^= 1 << r.IntN(8)
		write(t, path, data)
	default:
		write(t, path, pick(r, data[:at], append(data, 0)))
	}
}

func TestResultsAreTheSameWithAndWithoutTheCache(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 2))
	s := newSite(t)
	var files []archive.File
	for i := range 9 {
		data := updates(r, 1+i*i/3)
		if i%2 == 1 { // a record of an unknown type, which is a loss
			data = slices.Concat(data, data[:4], []byte{0, 16, 0, 99, 0, 0, 0, 1, 0}, updates(r, 2))
		}
		name := fmt.Sprint(i)
		forms := []archive.File{s.local(name, data), s.local(name+".bz2", bzipped(data)), s.remote(name, data)}
		files = append(files, forms[i%len(forms)])
	}
	none, c := newCache(t.TempDir(), 0), newCache(t.TempDir(), 1<<20)
	kinds := conditions(r)
	names := slices.Sorted(maps.Keys(kinds))
	skipped, matched := map[string]int{}, map[string]int{}

	for round := range 40 * len(names) {
		var spec filter.Spec
		name := names[round%len(names)]
		kinds[name](&spec)
		if r.IntN(4) == 0 {
			kinds[pick(r, names...)](&spec)
			name = "mixed"
		}
		f := must(filter.Compile(spec, epoch))
		switch held := entries(c); {
		case round%50 == 0:
			must(c.Clear())
		case r.IntN(2) == 0:
			damage(t, r, pick(r, held...))
		}
		for _, file := range files {
			request := filtered(file, f)
			request.Workers = pick(r, 1, 3)
			request.Activity = r.IntN(2) == 0
			want, plain := read(t, none, request)
			got, result := read(t, c, request)
			if !slices.Equal(got, want) || !reflect.DeepEqual(result.Stats, plain.Stats) {
				t.Fatalf("%+v on %s:\ngot  %q, %+v\nwant %q, %+v", spec, file.Location, got, result, want, plain)
			}
			if !slices.Equal(result.Activity, plain.Activity) {
				t.Fatalf("%s: got the activity %v, want %v", file.Location, result.Activity, plain.Activity)
			}
			if result.Skipped {
				skipped[name]++
			}
			matched[name] += len(got)
		}
	}
	for _, name := range names {
		if skipped[name] < 10 || matched[name] < 10 {
			t.Errorf("%s: %d files skipped and %d matches are too few to show anything",
				name, skipped[name], matched[name])
		}
	}
	if held := entries(none); len(held) > 0 {
		t.Errorf("a cache of size 0 holds %q", held)
	}
}
