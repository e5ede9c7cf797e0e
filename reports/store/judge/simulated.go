package judge

import (
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
)

// Invariants names the check that history.BrokenInvariant fails.
const Invariants = "invariants"

// simulatorChecks returns a check for each of the simulator's marks. One whose mark never comes is not listed.
func simulatorChecks() []checker.Property {
	return []checker.Property{
		&marked{mark: history.BrokenInvariant, check: checker.Check{Name: Invariants, Verdict: checker.Violation}},
		&marked{mark: history.CutShort, check: checker.Check{Name: "simulation", Verdict: checker.Inconclusive}},
	}
}

// A marked property comes to its check's verdict at the first mark of its kind.
type marked struct {
	mark  history.Mark
	check checker.Check
	seen  bool
}

func (m *marked) Observe(event, _ *history.Event) {
	if m.seen || !event.Is(m.mark) {
		return
	}
	m.seen = true
	m.check.Detail, _ = event.Value.Text()
	if event.Key != (history.Value{}) {
		m.check.Witness = &checker.Witness{Key: event.Key, Ops: []checker.Op{}}
	}
}

func (m *marked) Conclude() (checker.Check, bool) { return m.check, m.seen }
