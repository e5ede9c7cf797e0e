package setup

import (
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/setup/latency"
	"github.com/faultline-harness/faultline/internal/setup/twostep"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// delaysPerCall is how many one-way delays a call to an unknown system gets room for.
const delaysPerCall = 12

// prepareTwoStep returns the plan of the two-step workload, which sets its own
// faults and timers.
func (r Request) prepareTwoStep(asked plan.System, seed int64) (*plan.Plan, *systems.Subject, error) {
	if r.Faults != "" || r.Latency != "" || r.Duration != 0 || r.Clients != 0 {
		return nil, nil, exit.Badf("the %s workload sets its own faults, delays, length and calls; "+
			"leave out --faults, --latency, --duration and --clients", twostep.Workload)
	}
	p, err := twostep.Plan(asked, twostep.Options{Seed: seed, Delta: r.Delta})
	if err != nil {
		return nil, nil, err
	}
	s, err := systems.Resolve(p.System)
	if err != nil {
		return nil, nil, err
	}
	return p, s, p.Validate()
}

// placeInRegions returns the links of the latency file, if there is one, and the
// subject with room for them in its timers and timeouts.
func (r Request) placeInRegions(s *systems.Subject) (*systems.Subject, []plan.Link, error) {
	if r.Latency == "" {
		return s, nil, nil
	}
	matrix, err := latency.Read(r.Latency, s.System.Nodes)
	if err != nil {
		return nil, nil, err
	}
	if asked := s.System; asked.Delta > 0 && r.Delta == 0 {
		asked.Delta += plan.Duration(matrix.Longest())
		s, err = systems.Resolve(asked)
		return s, matrix.Links(), err
	}
	room := delaysPerCall * matrix.Longest()
	s.Hold, s.Timeout, s.Recovery = s.Hold+room/2, s.Timeout+room, s.Recovery+4*room
	return s, matrix.Links(), nil
}
