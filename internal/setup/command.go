package setup

import (
	"strconv"
	"time"

	"github.com/faultline-harness/faultline/plan"
)

// Command returns the words of the run command that draws p again, given that r drew it.
func (r Request) Command(p *plan.Plan) []string {
	words := []string{"harness", "run"}
	text := func(flag, value string) {
		if value != "" {
			words = append(words, flag, value)
		}
	}
	number := func(flag string, value int) {
		if value != 0 {
			text(flag, strconv.Itoa(value))
		}
	}
	duration := func(flag string, value time.Duration) {
		if value != 0 {
			text(flag, value.String())
		}
	}
	text("--system", r.System)
	number("--nodes", r.Nodes)
	if r.E != nil {
		text("-e", strconv.Itoa(*r.E))
	}
	if r.F != nil {
		text("-f", strconv.Itoa(*r.F))
	}
	text("--workload", r.Workload)
	text("--faults", r.Faults)
	text("--defect", r.Defect)
	if r.AllowUnsafe {
		words = append(words, "--allow-unsafe")
	}
	duration("--duration", r.Duration)
	duration("--delta", r.Delta)
	number("--clients", r.Clients)
	text("--latency", r.Latency)
	return append(words, "--seed", strconv.FormatInt(p.Seed, 10))
}
