package workloads

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
)

func TestBuiltInWorkloadsAgreeOnWhatANameMeans(t *testing.T) {
	for _, w := range Workloads() {
		for _, own := range w.Operations {
			if all := OperationNamed(own.Name); own.Argument != all.Argument || own.Changes != all.Changes || own.Returns != all.Returns {
				t.Errorf("%s has %+v, and another workload %+v", w.Name, own, all)
			}
		}
	}
}

// Stored histories of these workloads declare nothing.
func TestNamesAloneTellTheChangesOfReleasedWorkloads(t *testing.T) {
	for _, w := range []*Workload{&consensus, &inputs, &register, &readWrite, &set, &counter, &bank, &queue, &listAppend} {
		if effects, needed := w.Effects(); needed {
			t.Errorf("%s declares %+v", w.Name, effects)
		}
	}
}

func TestAWorkloadsOwnReadsAreNoService(t *testing.T) {
	w := &Workload{
		Name: "own", Look: Op{F: "shift"}.OnKey, Next: func(*rand.Rand, int64) Op { return Op{} },
		Operations: []*Operation{{Name: "peek", Changes: history.Never}, {Name: "txn"}},
	}
	effects, needed := w.Effects()
	if !needed {
		t.Fatal("it declares nothing")
	}
	for op, changes := range map[Op]bool{
		{F: "peek"}: false, {F: "shift"}: false, {F: Read, Value: 2}: false,
		{F: "shift", Value: 3}: true, {F: "txn"}: true, {F: "other"}: true,
	} {
		m := new(Meter)
		m.Observe(0, new(history.Declare.Event(history.JSON(effects))))
		m.Observe(0, &history.Event{Process: 1, Type: history.Invoke, F: Write})
		m.Observe(0, &history.Event{Type: history.Invoke, F: op.F, Value: AnyValue.toHistory(op)})
		m.Observe(time.Second, &history.Event{Type: history.OK, F: op.F, Value: history.Int(7)})
		if served := m.Last() > 0; served != changes || w.changes(op) != changes {
			t.Errorf("%+v: the meter says %v, and the generator %v", op, served, w.changes(op))
		}
	}
}
