package bounds

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// The schedule of every witness. Each process hears first from the proposer that
// it is to vote for, since that link is quick and all others are slow. While the
// votes travel back, f processes fall silent, the fast decider among them. The
// gaps are wide enough for a busy machine.
const (
	quick = 300 * time.Millisecond
	slow  = 800 * time.Millisecond
	// callsAt leaves the replicas time to connect over such links.
	callsAt   = 3 * time.Second
	silenceAt = callsAt + quick + slow/2
	// The timer of 2Δ and two round trips of the leader fit into the silence.
	silenceFor = 8 * slow
	key        = 1
)

// A witness is a run of ballot 0 from which recovery picks the wrong value when
// there is one process too few.
type witness struct {
	protocol string
	e, f     int
	// proposals gives the value that each proposer calls with.
	proposals map[string]int64
	// voters lists, for each proposer, the processes that vote for it.
	voters map[string][]string
	// decider decides on the fast path. It is among silent.
	decider string
	silent  []string
}

var (
	task = witness{
		protocol: consensus.TwoStepTask, e: 2, f: 2,
		proposals: map[string]int64{"n1": 0, "n2": 0, "n3": 0, "n4": 0, "n5": 1, "n6": 0},
		voters:    map[string][]string{"n2": {"n1", "n3"}, "n5": {"n2", "n4", "n6"}},
		decider:   "n5", silent: []string{"n2", "n5"},
	}
	object = witness{
		protocol: consensus.TwoStepObject, e: 3, f: 3,
		proposals: map[string]int64{"n6": 0, "n7": 1},
		voters:    map[string][]string{"n6": {"n1", "n2", "n3", "n8"}, "n7": {"n4", "n5"}},
		decider:   "n6", silent: []string{"n3", "n6", "n7"},
	}
)

// plan returns the witness at the bound, or without its last process.
func (w witness) plan(below bool) *plan.Plan {
	n, _ := consensus.LeastProcesses(w.protocol, w.e, w.f)
	if below {
		n--
	}
	all := plan.NodeNames(n)
	p := &plan.Plan{
		Format: plan.Format, Seed: 1,
		System:   plan.System{Name: w.protocol, Nodes: n, E: w.e, F: w.f, AllowUnsafe: below, Delta: plan.Duration(slow)},
		Workload: plan.Workload{Name: setup.Script, Timeout: plan.Duration(2 * silenceFor), Recovery: plan.Duration(time.Minute)},
		Duration: plan.Duration(silenceAt + silenceFor),
	}
	propose := func(at time.Duration, node string, value int64) {
		p.Steps = append(p.Steps, plan.Step{At: plan.Duration(at), Call: &plan.Call{Node: node, F: workloads.Propose, Key: key, Value: value}})
	}
	for _, from := range all {
		ends := map[time.Duration][]string{}
		for _, to := range all {
			if slices.Contains(w.voters[from], to) {
				ends[quick] = append(ends[quick], to)
			} else if to != from {
				ends[slow] = append(ends[slow], to)
			}
		}
		for _, delay := range []time.Duration{quick, slow} {
			if len(ends[delay]) > 0 {
				p.Latency = append(p.Latency, plan.Link{From: []string{from}, To: ends[delay], Effect: plan.Effect{Delay: plan.Duration(delay)}})
			}
		}
		if value, proposes := w.proposals[from]; proposes {
			propose(callsAt, from, value)
		}
	}
	p.Steps = append(p.Steps, plan.Step{
		At: plan.Duration(silenceAt), For: plan.Duration(silenceFor), Fault: plan.Partition, Label: "one-way",
		Links: []plan.Link{{From: w.silent, To: all, Effect: plan.Effect{Cut: true}}},
	})
	if _, proposes := w.proposals["n1"]; !proposes {
		propose(callsAt+2*slow, "n1", 2) // somebody must ask the leader what it recovered
	}
	return p
}
