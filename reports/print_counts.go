package reports

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
)

// maxPrintedCounts bounds the rows of operations, and those of nodes. result.json has more.
const maxPrintedCounts = 12

// PrintCounts shows, for a terminal, how many calls and faults a run had.
func PrintCounts(w io.Writer, result *store.Result) {
	ops := result.Ops
	fmt.Fprintf(w, "  %-14s%d ok, %d failed, %d unknown\n", "operations", ops.OK, ops.Fail, ops.Info)
	printOutcomes(w, result)
	if len(result.Faults) > 0 || result.Setting != nil {
		fmt.Fprintf(w, "  %-14s%s\n", "faults", plaintext.Terminal(faultCounts(result)))
	}
}

func faultCounts(result *store.Result) string {
	var counts []string
	for _, fault := range slices.Sorted(maps.Keys(result.Faults)) {
		counts = append(counts, fmt.Sprintf("%d %s", result.Faults[fault], fault))
	}
	if len(counts) == 0 {
		return "none"
	}
	return strings.Join(counts, ", ")
}

// printOutcomes shows the outcomes of each operation and at each node, with the
// commonest error wherever most calls did not get an answer.
func printOutcomes(w io.Writer, result *store.Result) {
	oneLine := strings.NewReplacer("\n", `\n`, "\t", " ")
	first := func(counts []checker.Count) []checker.Count { return counts[:min(len(counts), maxPrintedCounts)] }
	operations := first(result.ByOperation)
	for i, count := range slices.Concat(operations, first(result.ByNode)) {
		name := count.Name
		if i >= len(operations) {
			name = "at " + name
		}
		row := fmt.Sprintf("    %-11s %d ok, %d failed", name, count.OK, count.Fail)
		if count.Mismatch > 0 {
			row += fmt.Sprintf(" (%d as a mismatch)", count.Mismatch)
		}
		row += fmt.Sprintf(", %d unknown", count.Info)
		if answered := count.OK + count.Mismatch; count.CommonestError != "" && 2*answered < count.OK+count.Fail+count.Info {
			row += "; most often: " + count.CommonestError
		}
		fmt.Fprintln(w, plaintext.Terminal(oneLine.Replace(row)))
	}
}
