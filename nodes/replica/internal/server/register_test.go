package server

import (
	"testing"

	"github.com/faultline-harness/faultline/consensus/epaxos"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

func TestEPaxosKeepsARegisterThroughRestarts(t *testing.T) {
	c := newTestCluster(t, plan.System{Name: epaxos.Name, E: 1, F: 1, CompactAfter: 1})
	c.startAll()
	expect := func(node int, op workloads.Op, want history.Value, mismatch bool) {
		t.Helper()
		got, err := c.client(node).Invoke(t.Context(), op)
		if got != want || workloads.IsMismatch(err) != mismatch || err != nil && !mismatch {
			t.Fatalf("%+v at n%d gave %v and %v", op, node+1, got, err)
		}
	}
	var none history.Value
	expect(0, workloads.Op{F: workloads.Read, Key: 1}, none, false)
	expect(1, workloads.Op{F: workloads.CAS, Key: 1, Old: 0, Value: 4}, none, true)
	expect(0, workloads.Op{F: workloads.Write, Key: 1, Value: 5}, none, false)
	expect(1, workloads.Op{F: workloads.CAS, Key: 1, Old: 5, Value: 6}, none, false)
	expect(2, workloads.Op{F: workloads.CAS, Key: 1, Old: 5, Value: 7}, none, true)
	c.stopAll()
	c.startAll()
	expect(2, workloads.Op{F: workloads.Read, Key: 1}, history.Int(6), false)
}

func TestTheOtherProtocolsRefuseARegisterDefinitely(t *testing.T) {
	c := newTestCluster(t, three)
	c.startAll()
	if _, err := c.client(0).Invoke(t.Context(), workloads.Op{F: workloads.Write, Key: 1}); !workloads.IsDefinite(err) {
		t.Errorf("got %v", err)
	}
}
