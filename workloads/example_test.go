package workloads_test

import (
	"fmt"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// A write that got no answer is followed, at the end of the run, by a read at its node.
func Example() {
	p := &plan.Plan{Seed: 1, Workload: plan.Workload{Name: "register"}}
	g, err := workloads.New(p, []int{0, 1, 2})
	if err != nil {
		panic(err)
	}
	g.Ended(workloads.Scripted(&plan.Call{Node: "n2", F: "write", Key: 7, Value: 1}), history.Info, history.Value{})
	for _, call := range g.Unanswered() {
		fmt.Println(call.F, call.Key, plan.NodeName(call.Node))
	}
	// Output: read 7 n2
}
