package asinfo

import (
	"context"
	"encoding/binary"
	"iter"
	"slices"
	"strings"
	"unicode/utf8"

	"monocle/internal/dataset"
	"monocle/internal/store"
)

// maxGram is the length in bytes of the longest piece of a name that is indexed.
const maxGram = 3

// An Index answers searches from memory. For each gram, which is a piece of a name of up
// to maxGram bytes, it lists the ASes that have it. A query that short is answered from its
// own list. A longer one is compared with the ASes that have its rarest gram.
type Index struct {
	ases  []Summary // in order of number
	keys  []string  // the searchKeys of each
	grams map[gram]*postings
}

// A gram is its bytes as a number. No key holds a zero byte, so no two are the same.
type gram uint32

func gramOf(text string) (g gram) {
	for i := range len(text) {
		g = g<<8 | gram(text[i])
	}
	return g
}

// postings lists the ASes that have a gram. Each is a varint that holds its distance from the
// one before and, in its low bits, the best rank of the gram among its names.
type postings struct {
	encoded []byte
	last    int // the last AS's position in Index.ases
	lastAt  int // where its varint starts
}

const (
	rankBits = 2
	rankMask = 1<<rankBits - 1
)

// add lists an AS, which must not come before the last one.
func (p *postings) add(position int, r rank) {
	if len(p.encoded) > 0 && position == p.last {
		low := &p.encoded[p.lastAt]
		*low = *low&^rankMask | min(*low&rankMask, byte(r))
		return
	}
	p.lastAt = len(p.encoded)
	p.encoded = binary.AppendUvarint(p.encoded, uint64(position-p.last)<<rankBits|uint64(r))
	p.last = position
}

func (p *postings) all() iter.Seq2[int, rank] {
	return func(yield func(int, rank) bool) {
		position := 0
		for rest := p.encoded; len(rest) > 0; {
			value, size := binary.Uvarint(rest)
			rest = rest[size:]
			position += int(value >> rankBits)
			if !yield(position, rank(value&rankMask)) {
				return
			}
		}
	}
}

// NewMemIndex returns the Index of a catalog, which is built when it is first wanted.
func NewMemIndex(catalog *dataset.Catalog) *dataset.MemIndex[Index] {
	return dataset.NewMemIndex(catalog, Name, buildIndex)
}

func buildIndex(ctx context.Context, v *dataset.View) (*Index, error) {
	info, err := v.Info(Name)
	if err != nil {
		return nil, err
	}
	tx, err := v.Tx(Name)
	if err != nil {
		return nil, err
	}
	x := &Index{
		ases:  make([]Summary, 0, info.Count),
		keys:  make([]string, 0, info.Count),
		grams: map[gram]*postings{},
	}
	const query = "SELECT asn, name, holder, country, search_keys FROM asinfo ORDER BY asn"
	var s Summary
	var keys string
	err = store.EachRow(ctx, tx.Tx, query, nil, []any{&s.ASN, &s.Name, &s.Holder, &s.Country, &keys}, func() error {
		for key := range strings.SplitSeq(keys, "\n") {
			x.addGrams(len(x.ases), key)
		}
		x.ases = append(x.ases, s)
		x.keys = append(x.keys, keys)
		return nil
	})
	return x, err
}

func (x *Index) addGrams(position int, key string) {
	for start := range key {
		r := insideWord
		if start == 0 {
			r = startOfName
		} else if !endsInWord(key[:start]) {
			r = startOfWord
		}
		for end := start + 1; end <= min(start+maxGram, len(key)); end++ {
			if end-start == len(key) {
				r = wholeName
			}
			g := gramOf(key[start:end])
			list := x.grams[g]
			if list == nil {
				list = new(postings)
				x.grams[g] = list
			}
			list.add(position, r)
		}
	}
}

// Search finds what the function Search does, in the same order. It returns the first limit
// of them, or all if that is 0, and how many there are. The Summaries must not be changed.
func (x *Index) Search(query, country string, limit int64) (found []*Summary, total int64) {
	key, canMatch := queryKey(query)
	if !canMatch {
		return nil, 0
	}
	var byRank [rankCount][]*Summary
	for position, r := range x.matches(key) {
		as := &x.ases[position]
		if country != "" && as.Country != country {
			continue
		}
		total++
		if limit == 0 || int64(len(byRank[r])) < limit {
			byRank[r] = append(byRank[r], as)
		}
	}
	found = slices.Concat(byRank[:]...)
	if limit > 0 && limit < total {
		found = found[:limit]
	}
	return found, total
}

// matches yields the position and rank of each AS that has key in a name, in order of number.
func (x *Index) matches(key string) iter.Seq2[int, rank] {
	if key == "" {
		return x.everyAS
	}
	candidates := x.rarestGram(key).all()
	if len(key) <= maxGram {
		return candidates
	}
	return func(yield func(int, rank) bool) {
		for position := range candidates {
			keys := x.keys[position]
			if strings.Contains(keys, key) && !yield(position, rankOf(keys, key)) {
				return
			}
		}
	}
}

func (x *Index) everyAS(yield func(int, rank) bool) {
	for position := range x.ases {
		if !yield(position, wholeName) {
			return
		}
	}
}

// rarestGram returns the shortest list among those of key's longest grams.
func (x *Index) rarestGram(key string) *postings {
	size := min(len(key), maxGram)
	var rarest *postings
	for start := range len(key) - size + 1 {
		if !utf8.RuneStart(key[start]) {
			continue
		}
		list := x.grams[gramOf(key[start:start+size])]
		if list == nil {
			return new(postings)
		}
		if rarest == nil || len(list.encoded) < len(rarest.encoded) {
			rarest = list
		}
	}
	return rarest
}
