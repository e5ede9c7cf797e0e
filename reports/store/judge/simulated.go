package judge

import (
	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
)

// The marks with which the simulator says what a history of calls cannot. The value of each says why.
const (
	// BrokenInvariant says that a replica did wrong inside: on the mark's key, if it has one.
	BrokenInvariant history.Mark = "broken-invariant"
	// CutShort says that the simulation reached a limit before the plan's end.
	CutShort history.Mark = "cut-short"
)

// Invariants names the check that BrokenInvariant fails.
const Invariants = "invariants"

// simulatorChecks returns a check for each of those marks. One whose mark never comes is not listed.
func simulatorChecks() []checker.Property {
	return []checker.Property{
		&marked{mark: BrokenInvariant, check: checker.Check{Name: Invariants, Verdict: checker.Violation}},
		&marked{mark: CutShort, check: checker.Check{Name: "simulation", Verdict: checker.Inconclusive}},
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
