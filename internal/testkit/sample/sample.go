// Package sample makes small run folders and shards, for the tests of reports and
// bundles. Their histories are made up, and their results are the real judge's.
package sample

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

// Hostile is text that would be markup in every format that we write. Any
// element that it creates has the class "planted".
const Hostile = "<img class=planted src=x onerror=alert(1)></script><b class=planted>]]>&amp;\"'\x1b[31m\u202e\x00 ``` | [a](b)\n# h"

const ms = time.Millisecond

// A Run says what a sample run is like.
type Run struct {
	// Violation makes n2 decide anew, after a kill, a key that n1 has decided.
	Violation bool
	// Text, if set, is the first value, and is in the error, the logs and the evidence.
	Text string
}

// Write makes the run's folder, all but its page, and returns its result. The
// plan is a script: a call, a kill of n2, a cut around n3, and two more calls.
func (r Run) Write(t testing.TB, dir string) *store.Result {
	t.Helper()
	p := script()
	Must(t, os.MkdirAll(filepath.Join(dir, store.LogsDir), 0o755))
	Must(t, p.Write(filepath.Join(dir, store.PlanFile)))
	Must(t, history.Write(filepath.Join(dir, store.HistoryFile), r.events()))
	result, err := judge.File(t.Context(), filepath.Join(dir, store.HistoryFile), judge.ForPlan(p))
	Must(t, err)
	started := time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)
	result.Setting = &store.Setting{
		Engine: store.Containers, Harness: "v0.0.1", Commit: "0123abc", Started: started, Kernel: "6.1.0", Shaper: "netem",
		Version: r.Text, Images: map[string]string{"n1": "sha256:aa", "n2": "sha256:aa", "n3": "sha256:aa"},
	}
	result.Reproduce = []string{"harness", "run", "--plan", "/elsewhere/plan.json"}
	result.Evidence = []nemesis.Evidence{
		{Step: 1, Fault: plan.Kill, Nodes: []string{"n2"}, Start: at(310), End: at(620), Asked: "SIGKILL n2", Measured: "status 137" + r.Text, Proved: true},
		{Step: 2, Fault: plan.Partition, Label: "one node" + r.Text, Start: at(705), End: at(1510), Asked: "cut", Measured: "0 of 20 got through", Proved: true},
	}
	Must(t, store.WriteResult(dir, result))
	for node := range p.System.Nodes {
		var log strings.Builder
		for tick := range 200 {
			stamp := started.Add(time.Duration(tick) * 10 * ms).Format(time.RFC3339Nano)
			fmt.Fprintf(&log, "%s tick %d.%s\n", stamp, tick, strings.ReplaceAll(r.Text, "\n", " "))
		}
		Must(t, os.WriteFile(filepath.Join(dir, store.LogsDir, plan.NodeName(node)+".log"), []byte(log.String()), 0o644))
	}
	return result
}

func at(milliseconds int) plan.Duration { return plan.Duration(time.Duration(milliseconds) * ms) }

func script() *plan.Plan {
	propose := func(when int, node string, value int64) plan.Step {
		return plan.Step{At: at(when), Call: &plan.Call{Node: node, F: "propose", Key: 7, Value: value}}
	}
	cut := plan.Effect{Cut: true}
	return &plan.Plan{
		Format: plan.Format, Seed: 42, Duration: at(2000),
		System:   plan.System{Name: "paxos", Nodes: 3, F: 1, Delta: at(20)},
		Workload: plan.Workload{Name: "consensus", Timeout: at(500), Recovery: at(5000)},
		Steps: []plan.Step{
			propose(100, "n1", 1),
			{At: at(300), For: at(300), Fault: plan.Kill, Nodes: []string{"n2"}},
			{At: at(700), For: at(800), Fault: plan.Partition, Links: []plan.Link{
				{From: []string{"n3"}, To: []string{"n1", "n2"}, Effect: cut},
				{From: []string{"n1", "n2"}, To: []string{"n3"}, Effect: cut},
			}},
			propose(800, "n3", 3),
			propose(1000, "n2", 2),
		},
	}
}

func (r Run) events() []history.Event {
	first := history.Int(1)
	if r.Text != "" {
		first = history.Text(r.Text)
	}
	second := first
	if r.Violation {
		second = history.Int(2)
	}
	call := func(when int, process history.Process, kind history.Type, value history.Value) history.Event {
		return history.Event{Time: at(when).Std(), Process: process, Type: kind, F: "propose", Key: history.Int(7), Value: value, Node: plan.NodeName(int(process))}
	}
	nemesis := func(when int, f, node string) history.Event {
		return history.Event{Time: at(when).Std(), Process: history.Nemesis, Type: history.Info, F: f, Value: history.List(history.Text(node))}
	}
	timeout := call(1300, 2, history.Info, history.Int(3))
	timeout.Error = "timed out" + r.Text
	return []history.Event{
		call(100, 0, history.Invoke, first), call(120, 0, history.OK, first),
		nemesis(310, "kill", "n2"), nemesis(620, "restart", "n2"), nemesis(705, "partition", "n3"),
		call(800, 2, history.Invoke, history.Int(3)),
		call(1000, 1, history.Invoke, history.Int(2)), call(1045, 1, history.OK, second),
		timeout, nemesis(1510, "heal", "n3"),
	}
}

// Shard writes one of the two shards of a campaign with two cells. Each shard has
// the given run of the first cell, and the first has the caught canary too.
func Shard(t testing.TB, dir string, number int, run Run) *shard.Record {
	t.Helper()
	healthy, defective := script().System, script().System
	defective.Defect = "amnesia"
	record := &shard.Record{
		Format: shard.Format, Shard: number, Dir: dir,
		Campaign: shard.Campaign{Name: "night" + run.Text, Digest: "d1", Seed: 9, Shards: 2},
		Build:    shard.Build{Harness: "v0.0.1", Binary: "b1"},
		Cells: []shard.Cell{
			{Engine: store.Containers, System: healthy, Workload: "consensus", Faults: "kill,partition"},
			{Engine: store.Containers, System: defective, Workload: "consensus", Faults: "kill", Canary: true},
		},
		Runs: []shard.Run{{Number: 1, Shard: 1, Seed: 11}, {Number: 2, Shard: 2, Seed: 12}, {Number: 3, Cell: 1, Shard: 1, Seed: 13}},
	}
	for i := range record.Runs {
		planned, made := &record.Runs[i], run
		if planned.Shard != number {
			continue
		}
		made.Violation = made.Violation || planned.Cell == 1
		folder := fmt.Sprintf("runs/%d", planned.Number)
		result := made.Write(t, record.Path(folder))
		planned.Outcome = &shard.Outcome{Verdict: result.Verdict, Ops: result.Ops, Faults: result.Faults, Took: at(2500), Folder: folder}
		if result.Verdict == checker.Violation {
			planned.Outcome.Violated, planned.Outcome.Detail = []string{result.Checks[0].Name}, result.Checks[0].Detail+run.Text
		} else {
			compress(t, filepath.Join(record.Path(folder), store.HistoryFile))
		}
	}
	Must(t, record.Write())
	return record
}

func compress(t testing.TB, path string) {
	t.Helper()
	data, err := os.ReadFile(path)
	Must(t, err)
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, err = writer.Write(data)
	Must(t, err)
	Must(t, writer.Close())
	Must(t, os.WriteFile(path+".gz", packed.Bytes(), 0o644))
	Must(t, os.Remove(path))
}

// Must ends the test if there is an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
