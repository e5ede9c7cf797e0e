package httpspec

import (
	"slices"

	"github.com/faultline-harness/faultline/workloads"
)

// Missing lists the operations of a built-in workload that have no request.
func (s *Spec) Missing(name string) (missing []string) {
	workload, err := workloads.Lookup(name)
	if err != nil {
		return nil
	}
	for _, operation := range workload.Operations {
		if s.Request(operation.Name) == nil && operation.Name != workloads.Compact {
			missing = append(missing, operation.Name)
		}
	}
	return missing
}

// Workloads lists those that the requests imply, with the likeliest default first. It leaves out
// set and counter, which have the same operations and mean different things by them, and likewise rw-register.
func (s *Spec) Workloads() []string {
	implied := []string{"register", "read-write", "consensus", "bank", "queue", "list-append", "log", "watch", "lock", "unique-ids"}
	return slices.DeleteFunc(implied, func(name string) bool { return len(s.Missing(name)) > 0 })
}
