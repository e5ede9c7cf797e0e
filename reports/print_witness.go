package reports

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
)

// maxPrintedOps bounds a witness on the terminal. result.json has all of it.
const maxPrintedOps = 30

// PrintWitnesses shows, for a terminal, the calls that break each check.
func PrintWitnesses(w io.Writer, checks []checker.Check) {
	for _, check := range checks {
		if check.Findings != nil {
			printAnomalies(w, check.Findings)
		} else if check.Witness != nil && len(check.Witness.Ops) > 0 {
			printWitness(w, check)
		}
	}
}

func printWitness(w io.Writer, check checker.Check) {
	witness, title := check.Witness, "Calls that break "+check.Name
	if witness.Model != "" {
		title = "Conflicting calls"
	}
	if witness.Key != (history.Value{}) {
		title += " on key " + witness.Key.Brief()
	}
	fmt.Fprintf(w, "\n%s:\n", plaintext.Terminal(title))
	printOps(w, witness)
}

// printAnomalies shows an example of each anomaly that is a violation.
func printAnomalies(w io.Writer, findings *checker.Findings) {
	oneLine := func(text string) string { return plaintext.Terminal(strings.ReplaceAll(text, "\n", `\n`)) }
	for _, anomaly := range findings.Forbidden() {
		fmt.Fprintf(w, "\n%s:\n", oneLine(anomaly.Name+": "+anomaly.Detail))
		if anomaly.Witness == nil {
			continue
		}
		printOps(w, anomaly.Witness)
		for _, edge := range anomaly.Witness.Cycle[:min(len(anomaly.Witness.Cycle), maxPrintedOps)] {
			fmt.Fprintln(w, "    "+oneLine(edge.Reason))
		}
	}
}

func printOps(w io.Writer, witness *checker.Witness) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	shown := witness.Ops[max(0, len(witness.Ops)-maxPrintedOps):]
	if hidden := len(witness.Ops) - len(shown); hidden > 0 {
		fmt.Fprintf(w, "  (%d earlier calls are in %s, and in the output of --json)\n", hidden, store.ResultFile)
	}
	assumed := false
	for _, op := range shown {
		row := fmt.Sprintf("  %s\tprocess %d\t", span(op), op.Process)
		if op.Node != "" {
			row = strings.TrimSuffix(row, "\t") + " at " + op.Node + "\t"
		}
		if op.Process == history.Nemesis {
			row = fmt.Sprintf("  %s\t%s\t", span(op), op.Node)
		}
		row += op.Describe()
		if op.Assumed {
			row, assumed = row+" *", true
		}
		fmt.Fprintln(table, plaintext.Terminal(strings.ReplaceAll(row, "\n", `\n`)))
	}
	table.Flush()
	if assumed {
		fmt.Fprintln(w, "  * only its effect matters here; what it found is taken as right")
	}
}

// span places an operation in its file. Where events share a line, it counts them too.
func span(op checker.Op) string {
	between := func(unit string, begin, end int) string {
		if end == 0 || end == begin {
			return unit + " " + strconv.Itoa(begin)
		}
		return fmt.Sprintf("%ss %d-%d", unit, begin, end)
	}
	lines := between("line", op.Line, op.EndLine)
	if op.Event > op.Line || op.Event > 0 && op.Line == op.EndLine {
		return lines + ", " + between("event", op.Event, op.EndEvent)
	}
	return lines
}
