package workloads

var script = Workload{
	name:       "script",
	summary:    "only the calls that a plan spells out",
	operations: registerOperations,
	look:       readKey,
}

// twoStep is a script that is written for each run, by internal/setup/twostep.
var twoStep = Workload{
	name:       "two-step",
	summary:    "times decisions under a fixed delay, with e replicas crashed",
	operations: registerOperations,
	look:       readKey,
}
