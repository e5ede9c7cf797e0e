package nemesis

import "slices"

// A form is a family of episodes that go by events. A system must survive them all, if it does their kinds of fault.
type form struct {
	name string
	// weight is how much more it is drawn than a plain fault.
	weight     int
	leastNodes int
	// needs lists kinds, of which the run must have one.
	needs []*Kind
	// fits, if set, must hold too.
	fits  func(*script) bool
	write func(*script)
}

const (
	ambushForm     = "ambush"
	stormForm      = "storm"
	successionForm = "succession"
)

// forms returns those that the script's nodes and kinds allow.
func (s *script) forms() []form {
	crashes, silencers := []*Kind{&kill, &power}, []*Kind{&pause, &partition}
	stoppers := slices.Concat(crashes, silencers)
	hasActions := func(s *script) bool { return len(s.actions()) > 0 }
	return slices.DeleteFunc([]form{
		{stormForm, 12, 1, crashes, nil, (*script).storm},
		{"blackout", 8, 1, crashes, nil, (*script).blackout},
		{"crash in an action", 12, 1, crashes, hasActions, (*script).crashInAction},
		{"crash at a file", 5, 1, crashes, func(s *script) bool { return s.options.WatchesFiles }, (*script).crashAtFile},
		{"crash at a line", 4, 1, crashes, nil, (*script).crashAtLine},
		{ambushForm, 8, 2, silencers, nil, (*script).ambush},
		{"stragglers", 8, 2, silencers, func(s *script) bool { return s.has(&stallThreads) }, (*script).stragglers},
		{"late news", 12, 2, []*Kind{&late}, nil, (*script).lateNews},
		{successionForm, 16, 2, stoppers, nil, (*script).succession},
		{"second vote", 12, 3, crashes, nil, (*script).secondVote},
		{"stale majority", 6, 2, stoppers, nil, (*script).staleMajority},
		{"stray tail", 8, 3, []*Kind{&partition}, nil, (*script).strayTail},
		{"catching up", 8, 2, stoppers, nil, (*script).catchingUp},
		{"stuck action", 5, 2, silencers, hasActions, (*script).stuckAction},
		{DamagedLeader, byNameWeight, 3, stoppers, (*script).mayDamage, (*script).damagedLeader},
	}, func(f form) bool {
		return s.Nodes < f.leastNodes || !s.has(f.needs...) || f.fits != nil && !f.fits(s)
	})
}
