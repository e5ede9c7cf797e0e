package driver_test

import (
	"context"
	"fmt"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/driver"
)

// decided is a system in which every key already holds 7.
type decided struct{}

func (decided) Invoke(context.Context, workloads.Op) (history.Value, error) {
	return history.Int(7), nil
}
func (decided) Close() error { return nil }

func Example() {
	p := &plan.Plan{Workload: plan.Workload{Name: "script", Timeout: plan.Duration(time.Second)}}
	workload, err := workloads.Lookup(p.Workload.Name)
	if err != nil {
		panic(err)
	}
	config := driver.Config{
		Plan: p, Workload: workload, Nodes: []workloads.Node{{Name: "n1"}}, Clients: []workloads.Client{decided{}},
	}
	d := driver.New(config, func(event history.Event) {
		fmt.Println(event.Type, event.F, event.Value)
	})
	d.Scripted(context.Background(), &plan.Call{Node: "n1", F: workloads.Propose, Key: 1, Value: 3})
	d.Stop()
	// Output:
	// invoke propose 3
	// ok propose 7
}
