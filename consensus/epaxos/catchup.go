package epaxos

// helpWith answers a message about a command that this process has executed and forgotten.
func (p *Process) helpWith(m *Message, summary Summary) {
	if m.Kind.wantsAnswer() && m.From != p.id {
		p.post(m.From, Message{Kind: CatchUp, Key: m.Key, Summary: new(summary)})
	}
}

// onCatchUp takes as executed all that a peer has executed.
//
// Each of the two has executed a part of one graph, with all that it depends on, and so the union is such a part too.
// Commands that change the value all conflict, so one of the two has executed all that the other has of those.
func (p *Process) onCatchUp(k *keyState, theirs *Summary) {
	own := k.next(p.id)
	if theirs.Decides(k.key) {
		k.Summary = Summary{Version: 1, Value: theirs.Value}
	} else if !k.merge(theirs) {
		return
	}
	p.observe(k, ruleCaughtUp)
	p.storeSummary(k)
	// An own command has one of the outcomes that the summary keeps, or else had no effect.
	if done := k.progress(p.id); done.Change == own.Seq {
		p.finishOwn(k, k.Value, done.Applied)
	} else if k.Covers(own) {
		p.resubmit(k)
	}
	p.forgetExecuted(k)
	p.advance(k)
}

// merge adds another summary of the same key, and reports whether that had anything new.
func (s *Summary) merge(other *Summary) (grew bool) {
	merged := make([]Progress, len(other.Done))
	for coord, theirs := range other.Done {
		merged[coord] = s.progress(uint8(coord))
		if theirs.Executed > merged[coord].Executed {
			merged[coord], grew = theirs, true
		}
	}
	if grew {
		s.Done = merged
		if other.Version > s.Version {
			s.Version, s.Value = other.Version, other.Value
		}
	}
	return grew
}
