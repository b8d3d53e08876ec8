package queue

import (
	"slices"
	"time"
)

// agenda is what one worker knows of the work that is coming, and how its slots
// are shared out. It is only a guide: the database has the last word on each lease.
type agenda struct {
	free   int
	lanes  map[string]*lane
	bySite map[string]int // slots held
}

// lane is one webhook on the agenda.
type lane struct {
	subscriber
	held int
	// due is when it next has work; zero if none is known.
	due time.Time
	// notBefore keeps it from being asked for, though it has work.
	notBefore time.Time
	// empty counts the leases in a row that got nothing, though work was due. The
	// first may only have come a moment early; more mean that its cap is full.
	empty int
}

func (l *lane) readyAt() time.Time {
	if l.notBefore.After(l.due) {
		return l.notBefore
	}
	return l.due
}

// claim asks for up to n of a webhook's due deliveries.
type claim struct {
	*lane
	n int
}

func newAgenda(slots int) *agenda {
	return &agenda{free: slots, lanes: map[string]*lane{}, bySite: map[string]int{}}
}

// expect notes that a webhook has work at a time.
func (a *agenda) expect(s subscriber, at time.Time) {
	l := a.lanes[s.ID]
	if l == nil {
		l = &lane{}
		a.lanes[s.ID] = l
	}
	l.subscriber = s
	if l.due.IsZero() || at.Before(l.due) {
		l.due = at
	}
}

// hold gives a lane n more slots, or takes some back if n is negative.
func (a *agenda) hold(l *lane, n int) {
	l.held += n
	a.free -= n
	if a.bySite[l.SiteID] += n; a.bySite[l.SiteID] == 0 {
		delete(a.bySite, l.SiteID)
	}
}

// claims hands slots to the webhooks that are ready, one at a time in turn. The
// caller gives back those it does not use.
//
// A webhook gets another slot only while it and its site, counted separately,
// hold fewer than are free. So the more that hang, the less each may hold, and
// there is room left for another site, and for another webhook of the same site.
func (a *agenda) claims(now time.Time) []claim {
	var ready []claim
	for _, l := range a.lanes {
		if !l.due.IsZero() && !l.readyAt().After(now) && a.mayHoldMore(l) {
			ready = append(ready, claim{lane: l})
		}
	}
	slices.SortFunc(ready, func(x, y claim) int { return x.due.Compare(y.due) })
	for granted := true; granted; {
		granted = false
		for i := range ready {
			if c := &ready[i]; a.mayHoldMore(c.lane) {
				a.hold(c.lane, 1)
				c.n, granted = c.n+1, true
			}
		}
	}
	return slices.DeleteFunc(ready, func(c claim) bool { return c.n == 0 })
}

func (a *agenda) mayHoldMore(l *lane) bool {
	return l.held < l.MaxInFlight && l.held+a.bySite[l.SiteID] < a.free
}

// next returns when claims will have something to hand out if no slot is given
// back meanwhile, or latest if that is sooner. It forgets idle webhooks, and
// those whose work is further off than a survey looks.
func (a *agenda) next(now, latest time.Time) time.Time {
	for id, l := range a.lanes {
		switch {
		case l.held == 0 && (l.due.IsZero() || l.due.After(now.Add(horizon))):
			delete(a.lanes, id)
		case !l.due.IsZero() && a.mayHoldMore(l) && l.readyAt().Before(latest):
			latest = l.readyAt()
		}
	}
	return latest
}
