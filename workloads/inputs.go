package workloads

import "github.com/faultline-harness/faultline/history"

var inputs = Workload{
	Name:       "inputs",
	Summary:    "as consensus, but every node gets an input; for twostep-task",
	Operations: []*Operation{read, propose},
	scriptable: []*Operation{write, cas},
	warmUp:     consensus.warmUp,
	Look:       readKey,
	start:      func(s *state) source { return inputSource{s} },
}

// An inputSource serves a consensus task: every node gets an input for each
// instance. Inputs repeat, since ties between equal ones are where tasks break.
type inputSource struct{ *state }

func (t inputSource) round(calls []Call) []Call {
	if key, old := t.oldKey(); old {
		return t.proposals(calls, key, 1, 0, t.freshValue)
	}
	n, rivals := len(t.callable), t.fewRivals()
	// There are fewer values than rivals where there can be, so that some tie. The
	// first two differ, since a race that all agree on has nothing to get wrong, but
	// for one round in eight.
	choices := 2 + t.random.Int64N(int64(max(rivals-2, 1)))
	lowest := t.nextValue
	t.nextValue += choices
	distinct := []int64{lowest, lowest + 1}
	if t.random.IntN(8) == 0 {
		distinct = nil
	}
	return t.proposals(calls, t.freshKey(), rivals, n-rivals, func() int64 {
		if len(distinct) == 0 {
			return lowest + t.random.Int64N(choices)
		}
		value := distinct[0]
		distinct = distinct[1:]
		return value
	})
}

// ended also keeps the calls that were never sent: a node that was down is owed
// its input once it is back.
func (t inputSource) ended(call Call, outcome history.Type, result history.Value) {
	if outcome == history.Fail && t.settings.Clients > 0 {
		t.leaveUnanswered(call)
	}
	t.state.ended(call, outcome, result)
}
