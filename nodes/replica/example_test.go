package replica_test

import (
	"fmt"
	"log"

	"github.com/faultline-harness/faultline/nodes/replica"
	"github.com/faultline-harness/faultline/workloads"
)

// A test can wrap this client, and give the result to faultline.Config as its Client.
func ExampleNewClient() {
	// Nothing is dialled before the first call.
	client, err := replica.NewClient(workloads.Target{Node: workloads.Node{Name: "n1", Host: "127.0.0.1"}})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()
	_, findsLeader := client.(workloads.LeaderFinder)
	fmt.Println(findsLeader)
	// Output: true
}
