package httpspec

import (
	"slices"

	"github.com/faultline-harness/faultline/workloads"
)

// needs gives the requests that each workload makes, with the likeliest default first.
var needs = []struct {
	workload   string
	operations []string
}{
	{"register", []string{workloads.Read, workloads.Write, workloads.CAS}},
	{"read-write", []string{workloads.Read, workloads.Write}},
	{"consensus", []string{workloads.Read, workloads.Propose}},
	{"bank", []string{workloads.Read, workloads.Init, workloads.Transfer}},
	{"queue", []string{workloads.Enqueue, workloads.Dequeue}},
	{"list-append", []string{workloads.Txn}},
	{"set", []string{workloads.Read, workloads.Add}},
	{"counter", []string{workloads.Read, workloads.Add}},
}

// Missing lists the operations of a workload that have no request.
func (s *Spec) Missing(workload string) []string {
	var missing []string
	for _, need := range needs {
		if need.workload == workload {
			missing = slices.DeleteFunc(slices.Clone(need.operations), func(f string) bool { return s.Requests()[f] != nil })
		}
	}
	return missing
}

// Workloads lists those that the requests imply. It leaves out set and counter,
// which have the same operations and mean different things by them.
func (s *Spec) Workloads() []string {
	var implied []string
	for _, need := range needs {
		if len(s.Missing(need.workload)) == 0 && !slices.Contains(need.operations, workloads.Add) {
			implied = append(implied, need.workload)
		}
	}
	return implied
}
