package bench

import (
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

const (
	askedDelay = 20 * time.Millisecond
	// Each step is probed once, and gives one median.
	delaySteps    = 40
	delayStepTime = 250 * time.Millisecond
)

// Real runs ask for a delay of 20 ms. The target is a median within 2 ms of that.
func BenchmarkShaperDelay(b *testing.B) {
	b.Run("idle", func(b *testing.B) {
		p := everyLinkDelayed(oneLinkDelayed(b))
		p.Workload.Clients = 0
		measureDelay(b, p)
	})
	// Delays on all links slow the workload down. With one, the replicas keep the processors full.
	b.Run("loaded/every-link", func(b *testing.B) { measureDelay(b, everyLinkDelayed(oneLinkDelayed(b))) })
	b.Run("loaded/one-link", func(b *testing.B) { measureDelay(b, oneLinkDelayed(b)) })
}

// oneLinkDelayed returns a plan that delays the link from n1 to n2 again and again.
func oneLinkDelayed(b *testing.B) *plan.Plan {
	p, _, err := setup.Prepare(setup.Request{Faults: setup.None, Duration: (delaySteps + 2) * delayStepTime})
	must(b, err)
	link := plan.Link{From: []string{"n1"}, To: []string{"n2"}, Effect: plan.Effect{Delay: plan.Duration(askedDelay)}}
	for step := range delaySteps {
		p.Steps = append(p.Steps, plan.Step{
			At: plan.Duration(time.Duration(step+1) * delayStepTime), For: plan.Duration(delayStepTime * 4 / 5),
			Fault: plan.Delay, Links: []plan.Link{link},
		})
	}
	return p
}

// everyLinkDelayed delays all the other links too, for the whole run.
func everyLinkDelayed(p *plan.Plan) *plan.Plan {
	nodes, delay := plan.NodeNames(p.System.Nodes), plan.Effect{Delay: plan.Duration(askedDelay)}
	p.Latency = []plan.Link{{From: nodes[1:], To: nodes, Effect: delay}, {From: nodes[:1], To: nodes[2:], Effect: delay}}
	return p
}

var medianDelay = regexp.MustCompile(`median delay ([\d.]+)ms`)

func measureDelay(b *testing.B, p *plan.Plan) {
	file, out := filepath.Join(b.TempDir(), store.PlanFile), filepath.Join(b.TempDir(), "run")
	must(b, p.Write(file))
	// The verdict is beside the point: a run without clients is inconclusive.
	ended := harness(b, "run", "--plan", file, "--out", out)
	result, err := store.ReadResult(out)
	if err != nil {
		b.Fatalf("%v\n%s", err, ended.output)
	}
	var medians []float64
	for _, evidence := range result.Evidence {
		if match := medianDelay.FindStringSubmatch(evidence.Measured); match != nil {
			milliseconds, err := strconv.ParseFloat(match[1], 64)
			must(b, err)
			medians = append(medians, milliseconds)
		}
	}
	if len(medians) < delaySteps/2 {
		b.Fatalf("only %d of %d delays were measured", len(medians), delaySteps)
	}
	b.ReportMetric(float64(result.Ops.OK)/p.Duration.Std().Seconds(), "calls/s")
	b.ReportMetric(median(medians), "median-ms")
	b.ReportMetric(slices.Max(medians), "worst-ms")
}
