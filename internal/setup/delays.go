package setup

import (
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/setup/latency"
	"github.com/faultline-harness/faultline/internal/setup/twostep"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// prepareTwoStep returns the plan of the two-step workload, which sets its own
// faults and timers.
func (r Request) prepareTwoStep(drawn *plan.Plan, asked systems.Asked) (*plan.Plan, *systems.Subject, error) {
	if r.Faults != "" || r.Latency != "" || r.Duration != 0 || r.Clients != 0 {
		return nil, nil, exit.Badf("the %s workload sets its own faults, delays, length and calls; "+
			"leave out --faults, --latency, --duration and --clients", twostep.Workload)
	}
	p, err := twostep.Plan(drawn.System, twostep.Options{Seed: drawn.Seed, Delta: r.Delta})
	if err != nil {
		return nil, nil, err
	}
	s, err := systems.Resolve(p.System)
	if err != nil {
		return nil, nil, err
	}
	asked.DefaultLoad, asked.DefaultFaults = false, false
	return p, s.For(asked), p.Validate()
}

// placeInRegions returns the links of the latency file, if there is one, and the
// subject as it was asked for, with room for them in its timers or its timeouts.
func (r Request) placeInRegions(s *systems.Subject, asked systems.Asked) (*systems.Subject, []plan.Link, error) {
	if r.Latency == "" {
		return s.For(asked), nil, nil
	}
	matrix, err := latency.Read(r.Latency, s.System.Nodes)
	if err != nil {
		return nil, nil, err
	}
	if system := s.System; system.Delta > 0 && r.Delta == 0 {
		system.Delta += plan.Duration(matrix.Longest())
		if s, err = r.resolve(system, systems.GivenKnobs(s.Knobs)); err != nil {
			return nil, nil, err
		}
	} else {
		asked.Delay = matrix.Longest()
	}
	return s.For(asked), matrix.Links(), nil
}
