package contract

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var destination = regexp.MustCompile(`^[a-z0-9_-]+(/[a-z0-9_-]+)*$`)

// readAddresses reads what names a method in pkg_id and in STOMP.
func readAddresses(m *Method, n *Node) (err error) {
	if m.PkgID, err = readPkgID(n.Get("pkg_id")); err == nil && m.List != nil {
		m.List.UnpagedPkgID, err = readPkgID(n.Get("list").Get("unpaged_pkg_id"))
	}
	if err != nil {
		return err
	}
	if m.Streaming() && m.PkgID != 0 {
		return n.Errorf("a streaming method has no pkg_id, since that protocol has one reply to a request")
	}
	if list := n.Get("destinations"); list != nil {
		for _, item := range list.Children {
			if !destination.MatchString(item.Text) {
				return item.Errorf("a destination is a path such as threats/incidents")
			}
			m.Destinations = append(m.Destinations, item.Text)
		}
	}
	return nil
}

func readPkgID(n *Node) (int, error) {
	if n == nil {
		return 0, nil
	}
	id, err := strconv.ParseInt(n.Text, 10, 32)
	if err != nil || id < 1 {
		return 0, n.Errorf("a pkg_id is a positive 32-bit integer")
	}
	return int(id), nil
}

func checkAddresses(methods []*Method) error {
	names, greatest := Names{}, 0
	for _, m := range methods {
		claims, ids := append([]string{strings.ReplaceAll(m.Name, ".", "/")}, m.Destinations...), []int{m.PkgID}
		if m.List != nil {
			ids = append(ids, m.List.UnpagedPkgID)
		}
		for _, id := range ids {
			if greatest = max(greatest, id); id != 0 {
				claims = append(claims, fmt.Sprint("pkg_id ", id))
			}
		}
		for _, claim := range claims {
			if err := names.Claim(claim, m.Place); err != nil {
				return err
			}
		}
	}
	for _, m := range methods {
		if !m.Streaming() && m.PkgID == 0 {
			return m.Errorf(`a method that is not streaming needs a "pkg_id"; the next free one is %d`, greatest+1)
		}
	}
	return nil
}
