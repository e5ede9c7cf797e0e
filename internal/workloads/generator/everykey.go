package generator

import (
	"slices"

	"github.com/faultline-harness/faultline/plan"
)

// keysPerSweep bounds the calls that are held in memory at once.
const keysPerSweep = 4096

// harmsData reports whether a step can lose any key, however old, and not only the last ones written.
func harmsData(step plan.Step) bool { return step.Damage != nil || step.Failure != nil }

// An everyKey walks over all keys of a run: those of the plan's calls, and those from first on.
type everyKey struct {
	scripted []sampled
	first    int64
}

func newEveryKey(s *state) *everyKey {
	e := &everyKey{first: s.nextKey}
	for _, call := range s.scripted {
		e.scripted = append(e.scripted, sampled{call.Key, call.F})
	}
	if s.settings.OneKey && s.settings.Clients > 0 {
		e.scripted = append(e.scripted, sampled{})
	}
	return e
}

// next returns the next few keys, and none once it has returned all.
func (e *everyKey) next(s *state) []sampled {
	keys := slices.Clone(e.scripted)
	e.scripted = nil
	for ; e.first < s.nextKey && len(keys) < keysPerSweep; e.first++ {
		keys = append(keys, sampled{e.first, s.workload.warmUp(e.first).F})
	}
	return keys
}
