package store

import (
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// ResultFormat is the version of result.json, and with it of the run folder.
// Formats 2 and 3 add the keys that their folders in testdata show, and each is judged by stricter rules.
const ResultFormat = 3

// A Result is the content of result.json.
type Result struct {
	Format  int             `json:"format"`
	Verdict checker.Verdict `json:"verdict"`
	Checks  []checker.Check `json:"checks"`
	// Anomalies names those of the checks' findings that are violations.
	Anomalies []string `json:"anomalies,omitempty"`
	Ops       Ops      `json:"ops"`
	// ByOperation and ByNode count the same calls by their f, and by where they were sent.
	ByOperation []checker.Count `json:"by_operation,omitempty"`
	ByNode      []checker.Count `json:"by_node,omitempty"`
	// Order is "lines" or "time", if one was asked for.
	Order string `json:"order,omitempty"`
	// Faults counts, by kind, the faults that were proved to have happened.
	Faults map[plan.Fault]int `json:"faults"`
	// Instances counts the keys with at least one successful operation.
	Instances int `json:"instances"`
	// Reproduce is the command that runs the same thing again, word by word.
	Reproduce []string `json:"reproduce,omitempty"`
	// Evidence has an entry for each fault that was attempted.
	Evidence []nemesis.Evidence `json:"evidence,omitempty"`
	// Service is there for a workload with clients that ran on containers.
	Service *workloads.Service `json:"service,omitempty"`
	// Traffic has an entry for each node of a run on containers.
	Traffic []Traffic `json:"traffic,omitempty"`
	// Course is absent from a history that was checked without its run, and from the folders of earlier releases.
	Course *Course `json:"course,omitempty"`
	// Data has an entry for each node, if the run has kept their data.
	Data []NodeData `json:"data,omitempty"`
	// Setting is absent when a history was checked without its run.
	Setting *Setting `json:"setting,omitempty"`
}

// Ops counts operations by outcome. One that never ended counts as Info.
type Ops struct {
	OK   int `json:"ok"`
	Fail int `json:"fail"`
	Info int `json:"info"`
}

// The engines that run plans.
const (
	Containers = "containers"
	Simulator  = "simulator"
)

// A Setting says what ran a plan, and where.
type Setting struct {
	// Engine is Containers or Simulator.
	Engine string `json:"engine"`
	// ID labels all that a run on containers had in the engine, as faultline.run.
	ID string `json:"id,omitempty"`
	// Harness and Commit identify the build.
	Harness string `json:"harness"`
	Commit  string `json:"commit,omitempty"`
	// Started is the wall-clock time at which the history's clock read zero. Each
	// line in logs/ begins with a wall-clock time in RFC 3339.
	Started time.Time `json:"started,omitzero"`
	Docker  string    `json:"docker,omitempty"`
	Kernel  string    `json:"kernel,omitempty"`
	// Shaper is "netem" or "userspace".
	Shaper string `json:"shaper,omitempty"`
	// Route is how clients reached the nodes: "direct" or "agent".
	Route string `json:"route,omitempty"`
	// Version is what the tested system said of itself, if it was asked.
	Version string `json:"version,omitempty"`
	// GoClient says that a Go program gave the run a client of its own, which the folder cannot hold.
	GoClient bool `json:"go_client,omitempty"`
	// Images maps each node to the digest of its replica's image.
	Images map[string]string `json:"images,omitempty"`
	// Binaries maps the name of each packed binary to its SHA-256.
	Binaries map[string]string `json:"binaries,omitempty"`
	// Events is a hash of all that happened, if the simulator ran the system's own programs.
	// Repetition is set if it then ran them once more.
	Events     string      `json:"events,omitempty"`
	Repetition *Repetition `json:"repetition,omitempty"`
	// Passes is how often the steps of a plan that repeats were carried out.
	Passes int `json:"passes,omitzero"`
	// Held says that the run was stopped at a step, to leave the cluster as it then was.
	Held bool `json:"held,omitempty"`
	// Took gives the length of each stage: start, run, recover, stop and check.
	Took map[string]plan.Duration `json:"took,omitempty"`
}

// A Repetition says how a second run of the same plan and programs went.
type Repetition struct {
	// Difference tells of the first event that differed, if any did.
	Difference string `json:"difference,omitempty"`
}

func (r *Repetition) String() string {
	if r.Difference == "" {
		return "a second run had the same events"
	}
	return "a second run went otherwise, so a replay may too: " + r.Difference
}

// GoClientWarning is for whoever runs the plan of such a run with the system's own client.
const GoClientWarning = "the original run used a Go program's own client, and this uses the system's; " +
	"for the same client, call faultline.Run or faultline.Shrink from that program"
