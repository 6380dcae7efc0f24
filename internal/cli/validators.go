package cli

import "monocle/gen/api"

// noteValidators says how things stand with each validator of the rpki dataset.
func (c *cli) noteValidators(status api.DatasetStatus) {
	for _, v := range status.Validators {
		answered := relativeTime(v.LastContact)
		switch {
		case v.Expired:
			c.notef("rpki is stale: %s last answered %s, and its data expired %s",
				v.Location, answered, relativeTime(v.ExpiresAt))
		case v.Following:
			c.notef("a server follows %s (RTR version %d, serial %d), which last answered %s",
				v.Location, *v.Version, *v.Serial, answered)
		case v.ExpiresAt != "":
			c.notef("%s last answered %s, and its data expires at %s", v.Location, answered, v.ExpiresAt)
		case v.Error != "":
			c.notef("rpki holds nothing from %s: %s", v.Location, v.Error)
		}
	}
}
