package databaselens

import (
	"strings"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/rpc"
	"monocle/internal/rpki/rtr"
	"monocle/internal/text/timespec"
)

// endpointOf returns the location of the validator that a refresh names as rtr_endpoint, or "".
func endpointOf(p *api.DatabaseRefreshParams) (string, error) {
	location := strings.TrimSpace(p.RTREndpoint)
	if location == "" {
		return "", nil
	}
	if p.Source != api.RefreshSourceRPKI && p.Source != api.RefreshSourceAll {
		return "", rpc.BadParam("source", string(p.Source), "rpki or all, since a validator has only RPKI data")
	}
	if !rtr.IsLocation(location) {
		location = rtr.Scheme + location
	}
	if _, err := rtr.Address(location); err != nil {
		return "", rpc.BadParam("rtr_endpoint", p.RTREndpoint, "HOST:PORT, with an IPv6 address in brackets")
	}
	return location, nil
}

func validatorsOf(s dataset.Status) []api.ValidatorStatus {
	var all []api.ValidatorStatus
	for _, origin := range s.Origins {
		contact := origin.Contact
		if contact == nil {
			continue
		}
		v := api.ValidatorStatus{
			Location:    origin.Location,
			Following:   s.Followed && contact.Connected,
			Expired:     contact.Expired(),
			LastContact: timespec.RFC3339(contact.At),
			ExpiresAt:   timespec.RFC3339(contact.ExpiresAt),
			Error:       contact.Error,
		}
		if !contact.At.IsZero() {
			v.Version = new(int64(contact.Version))
			v.SessionID = new(int64(contact.SessionID))
			v.Serial = new(int64(contact.Serial))
		}
		all = append(all, v)
	}
	return all
}
