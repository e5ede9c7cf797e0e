// Package workloads says which calls a run makes, and defines the clients that make them.
// Implement Client to test a system from Go.
//
// Each workload has a file. Drawing calls is pure, with no clock, goroutine or I/O, so containers
// and the simulator share it.
//
// A round is a few calls that belong together, such as rival proposals for one
// key. A driver keeps plan.Workload.Clients rounds in flight, and starts a new one
// when every call of an earlier one has ended. Once all faults are healed it makes
// the calls of Unanswered, then those of Sweep, then those of Change until one succeeds,
// and those of Sweep once more. That holds for every workload, with no code of its own.
package workloads
