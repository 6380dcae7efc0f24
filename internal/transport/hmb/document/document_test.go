package document_test

import (
	"encoding/json"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"monocle/internal/transport/hmb/document"
)

func mustFromJSON(t *testing.T, text string) []byte {
	t.Helper()
	doc, err := document.FromJSON([]byte(text))
	if err != nil {
		t.Fatal(text, err)
	}
	return doc
}

func TestJSONSurvivesTheRoundTrip(t *testing.T) {
	const text = `{"z":[1,-9007199254740993,18446744073709551615,1.0,2.5e-07],"a":{"":null,"é\n":true,"e":[],"o":{}}}`
	if got := document.AppendJSON(nil, mustFromJSON(t, text)); string(got) != text {
		t.Errorf("got %s", got)
	}

	invalid := []string{
		`[]`,
		`{"a":1}{}`,
		`{"a":1,"a":2}`,
		`{"\u0000":1}`,
		`{"a":1e999}`,
		`{"a":` + strings.Repeat("9", 35) + `}`,
		strings.Repeat(`{"a":`, 65) + "1" + strings.Repeat("}", 65),
		`{"a":[1}`,
		`{"a"}`,
	}
	for _, bad := range invalid {
		if _, err := document.FromJSON([]byte(bad)); err == nil {
			t.Errorf("accepted %.50s", bad)
		}
	}
}

const subject = `{"type":"PICK","data":{"n":5,"s":"Abc","none":null,"tags":["x","y"],` +
	`"deep":[{"k":1},{"k":3,"j":[7]}],"doc":{"a":1}}}`

func TestFilters(t *testing.T) {
	matching := []string{
		`{}`,
		`{"type":"PICK","data.n":5.0}`,
		`{"data.n":{"$eq":5,"$gt":4,"$gte":5,"$lt":5.5,"$lte":5,"$ne":"5"}}`,
		`{"data.s":{"$gt":"Ab"}}`,
		`{"data.tags":"y"}`,
		`{"data.tags":["x","y"]}`,
		`{"data.tags.1":"y"}`,
		`{"data.deep.k":{"$gt":2}}`,
		`{"data.deep.j":7}`,
		`{"data.doc":{"a":1.0}}`,
		`{"data.n":{"$in":[1,5]}}`,
		`{"data.gone":{"$nin":[1]}}`,
		`{"data.gone":null}`,
		`{"data.none":{"$exists":true}}`,
		`{"data.gone":{"$exists":0}}`,
		`{"data.s":{"$regex":"^a","$options":"i"}}`,
		`{"$not":{"type":"X"}}`,
		`{"data.n":{"$not":{"$gt":9}}}`,
		`{"$or":[{"type":"X"},{"$and":[{"data.n":5},{"$nor":[{"data.n":6}]}]}]}`,
	}
	notMatching := []string{
		`{"type":"pick"}`,
		`{"data.n":"5"}`,
		`{"data.n":{"$gt":5}}`,
		`{"data.n":{"$lt":"9"}}`,
		`{"data.tags":{"$ne":"x"}}`,
		`{"data.tags":["y","x"]}`,
		`{"data.tags":{"$nin":["y"]}}`,
		`{"data.n":{"$in":[]}}`,
		`{"data.gone":{"$lt":1}}`,
		`{"data.n":null}`,
		`{"data.n.x":{"$exists":true}}`,
		`{"data.s":{"$regex":"^a"}}`,
		`{"data.n":{"$regex":"5"}}`,
		`{"$nor":[{"type":"X"},{"data.n":5}]}`,
		`{"data.doc":{}}`,
	}
	for want, queries := range map[bool][]string{true: matching, false: notMatching} {
		for _, query := range queries {
			filter, err := document.Compile(mustFromJSON(t, query), "type", "data")
			if err != nil || filter(mustFromJSON(t, subject)) != want {
				t.Errorf("%s: want %t (%v)", query, want, err)
			}
		}
	}
}

func TestInvalidFiltersAreRefused(t *testing.T) {
	invalid := []string{
		`{"magnitude":5}`,
		`{"$where":"1"}`,
		`{"$or":[]}`,
		`{"$and":{}}`,
		`{"$not":1}`,
		`{"type":{"$near":1}}`,
		`{"type":{"$in":1}}`,
		`{"type":{"$exists":"y"}}`,
		`{"type":{"$regex":"("}}`,
		`{"type":{"$options":"i"}}`,
		`{"type":{"$regex":"` + strings.Repeat("[a-z]{999}", 20) + `"}}`,
		`{"type":{"$in":[` + strings.Repeat("1,", 10_000) + `1]}}`,
	}
	for _, query := range invalid {
		if _, err := document.Compile(mustFromJSON(t, query), "type", "data"); err == nil {
			t.Errorf("accepted %.60s", query)
		}
	}
}

func FuzzFilter(f *testing.F) {
	f.Add(`{"$or":[{"data.deep.k":{"$not":{"$in":[1,null]}}},{"type":{"$regex":"a+","$options":"i"}}]}`, subject)
	f.Fuzz(func(t *testing.T, query, text string) {
		q, errQuery := document.FromJSON([]byte(query))
		doc, errDoc := document.FromJSON([]byte(text))
		if errQuery != nil || errDoc != nil {
			return
		}
		plain, err := document.Compile(q, "type", "data")
		if err != nil {
			return
		}
		negatedQuery, _ := bson.Marshal(bson.M{"$not": bson.Raw(q)})
		negated, err := document.Compile(negatedQuery, "type", "data")
		if err == nil && plain(doc) == negated(doc) {
			t.Error("it agrees with its negation")
		}
	})
}

func FuzzBSON(f *testing.F) {
	seed, _ := bson.Marshal(bson.M{
		"a": bson.A{1, "x", 1.5, nil, []byte{1}},
		"r": bson.Regex{Pattern: "a"},
		"t": bson.DateTime(1),
		"o": bson.ObjectID{},
	})
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		doc, _, err := document.Cut(data)
		if err != nil {
			return
		}
		if text := document.AppendJSON(nil, doc); !json.Valid(text) {
			t.Errorf("not JSON: %s", text)
		}
		if filter, err := document.Compile(doc, "a", "r", "t"); err == nil {
			filter(doc)
		}
	})
}
