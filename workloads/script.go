package workloads

var script = Workload{
	Name:       "script",
	Summary:    "only the calls that a plan spells out",
	scriptable: []*Operation{propose, read, write, cas},
	Look:       readKey,
}

// twoStep is a script that is written for each run, by internal/setup/twostep.
var twoStep = Workload{
	Name:       "two-step",
	Summary:    "times decisions under a fixed delay, with e replicas crashed",
	scriptable: []*Operation{propose, read, write, cas},
	Look:       readKey,
}
