package contract

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var destinationPattern = regexp.MustCompile(`^[a-z0-9_-]+(/[a-z0-9_-]+)*$`)

// readAddresses reads the numbers and paths by which the pkg_id and STOMP protocols address a method.
func readAddresses(m *Method, n *Node) (err error) {
	m.PkgID, err = readPkgID(n.Get("pkg_id"))
	if err != nil {
		return err
	}
	if m.List != nil {
		m.List.UnpagedPkgID, err = readPkgID(n.Get("list").Get("unpaged_pkg_id"))
		if err != nil {
			return err
		}
	}
	if m.Streaming() && m.PkgID != 0 {
		return n.Errorf("a streaming method has no pkg_id, since that protocol has one reply to a request")
	}

	for _, item := range n.childrenOf("destinations") {
		if !destinationPattern.MatchString(item.Text) {
			return item.Errorf("a destination is a path such as threats/incidents")
		}
		m.Destinations = append(m.Destinations, item.Text)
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

// checkAddresses checks that no two methods share a pkg_id or a destination, and that
// every method that needs a pkg_id has one.
func checkAddresses(methods []*Method) error {
	taken := Scope{}
	greatestID := 0
	for _, m := range methods {
		addresses := []string{strings.ReplaceAll(m.Name, ".", "/")}
		addresses = append(addresses, m.Destinations...)
		ids := []int{m.PkgID}
		if m.List != nil {
			ids = append(ids, m.List.UnpagedPkgID)
		}
		for _, id := range ids {
			if id != 0 {
				greatestID = max(greatestID, id)
				addresses = append(addresses, fmt.Sprint("pkg_id ", id))
			}
		}
		for _, address := range addresses {
			if err := taken.Claim(address, m.Place); err != nil {
				return err
			}
		}
	}

	for _, m := range methods {
		if !m.Streaming() && m.PkgID == 0 {
			return m.Errorf(`a method that is not streaming needs a "pkg_id"; the next free one is %d`, greatestID+1)
		}
	}
	return nil
}
