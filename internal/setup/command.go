package setup

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/faultline-harness/faultline/plan"
)

// Command returns the words of the run command that draws p again, given that r drew it.
func Command(r Request, p *plan.Plan) []string {
	return slices.Concat([]string{"harness", "run"}, r.flags(), []string{"--seed", strconv.FormatInt(p.Seed, 10)})
}

// flags returns the settings that draw a plan, but for the seed, as the command line gives them.
func (r Request) flags() (words []string) {
	words = withFlag(words, "--system", r.System)
	words = withFlag(words, "--image", r.Image)
	words = withFlag(words, "--nodes", r.Nodes)
	if r.E != nil {
		words = append(words, "-e", strconv.Itoa(*r.E))
	}
	if r.F != nil {
		words = append(words, "-f", strconv.Itoa(*r.F))
	}
	words = withFlag(words, "--workload", r.Workload)
	words = withFlag(words, "--consistency", r.Consistency)
	words = withFlag(words, "--faults", r.Faults)
	words = withFlag(words, "--defect", r.Defect)
	if r.AllowUnsafe {
		words = append(words, "--allow-unsafe")
	}
	if r.StrictDisk {
		words = append(words, "--strict-disk")
	}
	words = withFlag(words, "--upgrade-from", r.UpgradeFrom)
	if r.UpgradeBack {
		words = append(words, "--upgrade-back")
	}
	words = withFlag(words, "--duration", r.Duration)
	words = withFlag(words, "--delta", r.Delta)
	words = withFlag(words, "--clients", r.Clients)
	return withFlag(words, "--latency", r.Latency)
}

// withFlag adds a flag, unless its value is zero and so means the default.
func withFlag[T comparable](words []string, flag string, value T) []string {
	var zero T
	if value == zero {
		return words
	}
	return append(words, flag, fmt.Sprint(value))
}
