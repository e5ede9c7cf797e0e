// Benchshaper measures the delay that real runs get when they ask for 20 ms,
// with idle replicas and under the default load.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/store"
	"github.com/faultline-harness/faultline/plan"
)

const (
	asked = 20 * time.Millisecond
	// allowed is how far the median may be from what was asked.
	allowed = time.Millisecond + asked/20
	// Each step is probed once, and gives one median.
	steps    = 40
	stepTime = 250 * time.Millisecond
)

type scenario struct {
	name string
	idle bool
	// everyLink delays all links, which also slows the workload down. Otherwise
	// only the measured one is, and the replicas keep the processors full.
	everyLink bool
}

func main() {
	harness := flag.String("harness", "bin/harness", "the harness `binary`")
	flag.Parse()
	fmt.Printf("| %v asked | shaper | calls a second | median | worst probe | within %v |\n|---|---|---|---|---|---|\n", asked, allowed)
	for _, s := range []scenario{
		{name: "idle", idle: true, everyLink: true},
		{name: "default load, every link delayed", everyLink: true},
		{name: "default load, one link delayed"},
	} {
		if err := s.measure(*harness); err != nil {
			fmt.Fprintf(os.Stderr, "benchshaper: %s: %v\n", s.name, err)
			os.Exit(1)
		}
	}
}

func (s scenario) plan() (*plan.Plan, error) {
	p, _, err := setup.Prepare(setup.Request{Faults: setup.None, Duration: (steps + 2) * stepTime})
	if err != nil {
		return nil, err
	}
	if s.idle {
		p.Workload.Clients = 0
	}
	delay := plan.Effect{Delay: plan.Duration(asked)}
	if s.everyLink {
		var nodes []string
		for index := range p.System.Nodes {
			nodes = append(nodes, plan.NodeName(index))
		}
		p.Latency = []plan.Link{{From: nodes[1:], To: nodes, Effect: delay}, {From: nodes[:1], To: nodes[2:], Effect: delay}}
	}
	for step := range steps {
		p.Steps = append(p.Steps, plan.Step{
			At: plan.Duration(time.Duration(step+1) * stepTime), For: plan.Duration(stepTime * 4 / 5),
			Fault: plan.Delay, Links: []plan.Link{{From: []string{"n1"}, To: []string{"n2"}, Effect: delay}},
		})
	}
	return p, nil
}

func (s scenario) measure(harness string) error {
	p, err := s.plan()
	if err != nil {
		return err
	}
	result, err := execute(harness, p)
	if err != nil {
		return err
	}
	var medians []time.Duration
	pattern := regexp.MustCompile(`median delay ([\d.]+ms)`)
	for _, evidence := range result.Evidence {
		if match := pattern.FindStringSubmatch(evidence.Measured); match != nil {
			median, err := time.ParseDuration(match[1])
			if err != nil {
				return err
			}
			medians = append(medians, median)
		}
	}
	if len(medians) < steps/2 {
		return fmt.Errorf("only %d of %d delays were measured", len(medians), steps)
	}
	slices.Sort(medians)
	median := medians[len(medians)/2]
	fmt.Printf("| %s | %s | %.0f | %v | %v | %v |\n", s.name, result.Setting.Shaper,
		float64(result.Ops.OK)/p.Duration.Std().Seconds(), median, slices.Max(medians), (median-asked).Abs() <= allowed)
	return nil
}

func execute(harness string, p *plan.Plan) (*store.Result, error) {
	folder, err := os.MkdirTemp("", "benchshaper")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)
	file, out := filepath.Join(folder, store.PlanFile), filepath.Join(folder, "run")
	if err := p.Write(file); err != nil {
		return nil, err
	}
	// The verdict is beside the point: a run without clients is inconclusive.
	output, runErr := exec.Command(harness, "run", "--plan", file, "--out", out).CombinedOutput()
	result, err := store.ReadResult(out)
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", errors.Join(runErr, err), output)
	}
	return result, nil
}
