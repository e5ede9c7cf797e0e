package bench

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/synthetic"
)

var tries = flag.Int("tries", 3, "how often a check is timed")

// writeHistory writes the events to a scratch file, without holding them in memory, and returns its path.
func writeHistory(b *testing.B, events iter.Seq[history.Event]) string {
	b.Helper()
	path := filepath.Join(b.TempDir(), "history.jsonl")
	file, err := os.Create(path)
	must(b, err)
	out := bufio.NewWriter(file)
	for event := range events {
		_, _ = out.Write(event.AppendLine(out.AvailableBuffer())) // Flush repeats the error
	}
	must(b, errors.Join(out.Flush(), file.Close()))
	return path
}

// fastestCheck returns the least time, and the most memory, of a few checks that must exit with the given code.
func fastestCheck(b *testing.B, code int, args ...string) process {
	b.Helper()
	args = append([]string{"check"}, args...)
	best := harness(b, args...).expect(b, code)
	for range *tries - 1 {
		next := harness(b, args...).expect(b, code)
		best.took, best.cpu, best.mib = min(best.took, next.took), min(best.cpu, next.cpu), max(best.mib, next.mib)
	}
	return best
}

func BenchmarkCheckGenerated(b *testing.B) {
	for _, ops := range []int{100_000, 1_000_000} {
		for _, model := range []string{"consensus", "cas-register"} {
			options := synthetic.Options{Seed: 1, Model: model, Ops: ops, Clients: 50, Unknown: 0.05}
			b.Run(fmt.Sprintf("%d/%s/valid", ops, model), func(b *testing.B) { besidePorcupine(b, options, exit.Pass) })
			options.Stale = true
			b.Run(fmt.Sprintf("%d/%s/stale", ops, model), func(b *testing.B) { besidePorcupine(b, options, exit.Violation) })
		}
	}
	veryLongRun := synthetic.Options{Seed: 1, Model: "consensus", Ops: 9_000_000, Clients: 50, Unknown: 0.01, OpsPerKey: 3}
	b.Run("9000000/consensus/3-a-key", func(b *testing.B) { besidePorcupine(b, veryLongRun, exit.Pass) })
}

// besidePorcupine gives plain Porcupine 10 s and 4 GiB. Where it finds no answer in those, the ratio is a lower bound.
func besidePorcupine(b *testing.B, options synthetic.Options, code int) {
	path := writeHistory(b, synthetic.Events(options))
	ours := fastestCheck(b, code, path, "--memory", "1024")
	plain := harness(b, "check", path, "--checker", "porcupine", "--timeout", "10s", "--memory", "4096")
	ratio := "ratio-at-least"
	if plain.code != exit.Inconclusive {
		plain.expect(b, code)
		ratio = "ratio"
	}
	b.ReportMetric(ours.took.Seconds(), "s")
	b.ReportMetric(ours.cpu.Seconds(), "cpu-s")
	b.ReportMetric(ours.mib, "MiB")
	b.ReportMetric(plain.took.Seconds(), "porcupine-s")
	b.ReportMetric(plain.took.Seconds()/ours.took.Seconds(), ratio)
}

func BenchmarkCheckPublic(b *testing.B) {
	dir := os.Getenv("FAULTLINE_HISTORIES")
	if dir == "" {
		b.Skip("set FAULTLINE_HISTORIES to a folder of public histories with a verdicts.tsv")
	}
	table, err := os.ReadFile(filepath.Join(dir, "verdicts.tsv"))
	must(b, err)
	codes := map[string]int{"valid": exit.Pass, "invalid": exit.Violation, "empty": exit.Inconclusive}
	var oursInAll, plainInAll float64
	var ratios []float64
	for _, line := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		columns := strings.Split(line, "\t")
		path, code := filepath.Join(dir, columns[0]), codes[columns[3]]
		// The two take turns, and often, since these checks last a few milliseconds.
		var ours, plain []float64
		for range *tries {
			ours = append(ours, fastestCheck(b, code, path).took.Seconds())
			plain = append(plain, fastestCheck(b, code, path, "--checker", "porcupine").took.Seconds())
		}
		oursInAll += slices.Min(ours)
		plainInAll += slices.Min(plain)
		ratios = append(ratios, slices.Min(plain)/slices.Min(ours))
	}
	b.ReportMetric(oursInAll, "s")
	b.ReportMetric(plainInAll, "porcupine-s")
	b.ReportMetric(plainInAll/oursInAll, "ratio")
	b.ReportMetric(slices.Min(ratios), "worst-ratio")
}
