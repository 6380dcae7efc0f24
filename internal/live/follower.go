package live

import "slices"

// Feeds are the feeds of one process. A collector belongs to the first that serves it.
type Feeds []Feed

// Serving returns the feed of a collector, or nil.
func (feeds Feeds) Serving(collector string) Feed {
	for _, feed := range feeds {
		if feed.Serves(collector) {
			return feed
		}
	}
	return nil
}

// Follower follows several feeds. It is for one goroutine.
type Follower struct {
	*Backlog
	all           Feeds
	followed      Feeds
	subscriptions []Subscription
}

// Follow follows the feeds that have any of the wanted collectors. The caller must Close the Follower.
func (feeds Feeds) Follow(wants ...Want) *Follower {
	f := &Follower{Backlog: NewBacklog(), all: feeds}
	for _, feed := range feeds {
		if its := feeds.wantsOf(feed, wants); len(its) > 0 {
			f.followed = append(f.followed, feed)
			f.subscriptions = append(f.subscriptions, feed.Subscribe(f.Backlog, its))
		}
	}
	return f
}

// wantsOf narrows wants to the collectors of one feed.
func (feeds Feeds) wantsOf(feed Feed, wants []Want) (its []Want) {
	for _, want := range wants {
		if len(want.Collectors) > 0 {
			isAnothers := func(collector string) bool { return feeds.Serving(collector) != feed }
			want.Collectors = slices.DeleteFunc(slices.Clone(want.Collectors), isAnothers)
			if len(want.Collectors) == 0 {
				continue
			}
		}
		its = append(its, want)
	}
	return its
}

// Feeds returns the names of the feeds that are followed.
func (f *Follower) Feeds() (names []string) {
	for _, feed := range f.followed {
		names = append(names, feed.Name())
	}
	return names
}

// SetWants replaces what the follower needs of those feeds.
func (f *Follower) SetWants(wants ...Want) {
	for i, feed := range f.followed {
		f.subscriptions[i].SetWants(f.all.wantsOf(feed, wants))
	}
}

// Resend is as in a Subscription, for each feed.
func (f *Follower) Resend(afterLoss bool) {
	for _, subscription := range f.subscriptions {
		subscription.Resend(afterLoss)
	}
}

// Close stops following. It must be called only once.
func (f *Follower) Close() {
	for _, subscription := range f.subscriptions {
		subscription.Close()
	}
}
