package rows

import "encoding/json"

// The default keys. An optional one is left out when it is absent.
var (
	requiredKeys = []string{
		"timestamp", "elem_type", "peer_ip", "peer_asn", "prefix", "as_path", "origin_asns", "next_hop",
	}
	optionalKeys = []string{
		"origin_is_set", "origin", "local_pref", "med", "communities", "atomic", "aggr_asn", "aggr_ip",
		"only_to_customer", "path_id",
	}
)

var jsonBrackets = map[kind]struct{ open, close string }{
	kindText:    {`"`, `"`},
	kindNumbers: {`[`, `]`},
	kindTexts:   {`["`, `"]`},
}

// setUpJSON prepares enc for json-line. It escapes only the collector, since no
// other value has a character that needs it.
func (enc *Encoder) setUpJSON(l Layout) {
	quoted, _ := json.Marshal(l.Collector) // a string cannot fail
	enc.escapedCollector = string(quoted[1 : len(quoted)-1])
	enc.separator.numbers = newSnippet(`,`)
	enc.separator.texts = newSnippet(`","`)
	enc.rowEnd = newSnippet("}\n")

	beforeKey := "{"
	for i, name := range l.Columns() {
		f := fields[name]
		if name == "timestamp" && enc.times.rfc3339 {
			f.kind = kindText
		}
		key := beforeKey + `"` + name + `":`
		brackets := jsonBrackets[f.kind]
		c := column{write: f.write, before: newSnippet(key + brackets.open), after: newSnippet(brackets.close)}
		if len(l.Fields) > 0 || i < len(requiredKeys) {
			c.absent = newSnippet(key + "null")
		}
		enc.columns = append(enc.columns, c)
		beforeKey = ","
	}
}
