package bench

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
)

var (
	speedLine    = regexp.MustCompile(`(\d+) simulated seconds for a CPU second`)
	repeatedLine = regexp.MustCompile(`(\d+) of \d+ runs? had the same events again`)
	triedLine    = regexp.MustCompile(`\d+ of (\d+) runs? had the same events again`)
)

// BenchmarkSimulatedSpeed makes the search that users get.
func BenchmarkSimulatedSpeed(b *testing.B) {
	searchEach(b, map[string]*regexp.Regexp{"simulated-s/cpu-s": speedLine}, "--seed", "11", "--runs", "24")
}

// BenchmarkSimulatedRepetition makes each of RUNS short runs twice.
func BenchmarkSimulatedRepetition(b *testing.B) {
	searchEach(b, map[string]*regexp.Regexp{"repeated": repeatedLine, "tried": triedLine}, "--seed", "1", "--runs", cmp.Or(os.Getenv("RUNS"), "1000"),
		"--duration", "1s", "--clients", "2", "--faults", "power,pause,partition", "--repeat-all")
}

// searchEach searches the example stores, or the system file in SYSTEM, and reports the figures in some lines, by their units.
// A violation ends a search early, and the libraries have known ones.
func searchEach(b *testing.B, lines map[string]*regexp.Regexp, flags ...string) {
	systems := []string{filepath.Join(root, "examples", "raft", "hashicorp.yaml"), filepath.Join(root, "examples", "raft", "etcd.yaml")}
	if own := os.Getenv("SYSTEM"); own != "" {
		systems = []string{own}
	}
	for _, system := range systems {
		b.Run(filepath.Base(system), func(b *testing.B) {
			done := harness(b, append([]string{"sim", "--system", system, "--budget", "24h", "--out", filepath.Join(b.TempDir(), "run")}, flags...)...)
			if done.code != exit.Violation {
				done.expect(b, exit.Pass)
			}
			for unit, line := range lines {
				match := line.FindSubmatch(done.output)
				if match == nil {
					b.Fatalf("no line matches %v:\n%s", line, done.output)
				}
				figure, err := strconv.ParseFloat(string(match[1]), 64)
				must(b, err)
				b.ReportMetric(figure, unit)
			}
		})
	}
}
