package plan

import "slices"

// InEpisode reports whether the step has a part that only a run with events can play.
func (s Step) InEpisode() bool { return s.Episode != 0 || s.Await != nil || len(s.Ambush) > 0 }

// Cast returns the step with the first of some nodes in the place of n1, the second in that of n2, and so on.
// Other names stay.
func (s Step) Cast(nodes []string) Step {
	one := func(name string) string {
		if index := NodeIndex(name); index >= 0 && index < len(nodes) {
			return nodes[index]
		}
		return name
	}
	each := func(names []string) []string {
		names = slices.Clone(names)
		for i, name := range names {
			names[i] = one(name)
		}
		return names
	}
	s.Leader, s.Nodes, s.Peers, s.Ambush, s.Links = one(s.Leader), each(s.Nodes), each(s.Peers), each(s.Ambush), slices.Clone(s.Links)
	for i, link := range s.Links {
		s.Links[i].From, s.Links[i].To = each(link.From), each(link.To)
	}
	for _, await := range []**Await{&s.When, &s.Until, &s.Await} {
		if *await != nil {
			cast := **await
			cast.Nodes, cast.As = each(cast.Nodes), one(cast.As)
			*await = &cast
		}
	}
	if s.Call != nil {
		s.Call = new(*s.Call)
		s.Call.Node = one(s.Call.Node)
	}
	return s
}

// directionFlaw finds what is wrong with an await or an ambush.
func (p *Plan) directionFlaw(s Step) *flaw {
	switch {
	case count(s.Nodes != nil, s.Links != nil, s.Leader != "", s.Wait, s.Awaits(), s.Keys() != nil) > 0:
		return flawf("", `beside "await" or "ambush", a step can have only "at", "for", "episode", "label" and "silent"`)
	case s.For <= 0 || s.For > p.Duration-s.At:
		return flawf("/for", "must be above 0s, and end within the plan's duration, %v", p.Duration)
	case s.Await == nil:
		return p.nodeFlaw("/ambush", s.Ambush...)
	case s.Await.Within == 0:
		return flawf("/await", `needs a time limit, such as "within": "5s", since the event may never come`)
	case s.Await.As != "" && s.Episode == 0:
		return flawf("/await/as", `names a node for the later steps of an episode; give this step and those the same "episode", such as 1`)
	}
	return p.awaitFlaw("/await", s.Await)
}
