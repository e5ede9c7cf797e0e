package settings_test

import (
	"fmt"
	"log"

	"github.com/faultline-harness/faultline/consensus"
	"github.com/faultline-harness/faultline/nodes/replica/settings"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// A program that hands these arguments to replica.Main is the second of three replicas.
func Example() {
	system, err := settings.Check(plan.System{Name: consensus.Paxos, F: 1})
	if err != nil {
		log.Fatal(err)
	}
	all := []workloads.Node{{Name: "n1", Host: "a"}, {Name: "n2", Host: "b"}, {Name: "n3", Host: "c"}}
	fmt.Println(system.Nodes, settings.Args(system, all[1], all, "/data")[:5])
	// Output: 3 [serve --id 2 --peers a:7400,b:7400,c:7400]
}
