package main

import (
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"golang.org/x/term"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
)

// maxPrintedOps bounds a witness on the terminal. result.json has all of it.
const maxPrintedOps = 30

// printResult shows a result: the verdict and its reason first. If dir holds a
// report, its path comes last.
func printResult(w io.Writer, result *store.Result, dir string) {
	reason, explained := headline(result)
	overall := paint(w, result.Verdict, strings.ToUpper(string(result.Verdict)))
	fmt.Fprintf(w, "%s: %s\n\n", overall, plaintext.Terminal(reason))
	for i, check := range result.Checks {
		verdict, detail := string(check.Verdict), check.Detail
		if i == explained {
			detail = ""
		} else {
			verdict = fmt.Sprintf("%-14s", verdict)
		}
		detail = strings.ReplaceAll(plaintext.Terminal(detail), "\n", "\n      ")
		fmt.Fprintf(w, "  %-14s%s%s\n", plaintext.Terminal(check.Name), paint(w, check.Verdict, verdict), detail)
	}
	ops := result.Ops
	fmt.Fprintf(w, "\n  %-14s%d ok, %d failed, %d unknown\n", "operations", ops.OK, ops.Fail, ops.Info)
	printCounts(w, result)
	if len(result.Faults) > 0 || result.Setting != nil {
		fmt.Fprintf(w, "  %-14s%s\n", "faults", plaintext.Terminal(faultCounts(result)))
	}
	printFromPlan(w, result, dir)
	if result.Service != nil {
		fmt.Fprintf(w, "  %-14s%v\n", "served", result.Service)
	}
	for _, check := range result.Checks {
		if check.Findings != nil {
			printAnomalies(w, check.Findings)
		} else if check.Witness != nil && len(check.Witness.Ops) > 0 {
			printWitness(w, check)
		}
	}
	var footer string
	if result.Verdict != checker.Pass && len(result.Reproduce) > 0 {
		footer += "Run it again: " + plaintext.Command(result.Reproduce...) + "\n"
	}
	if report := filepath.Join(dir, store.ReportFile); dir != "" {
		if _, err := os.Stat(report); err == nil {
			footer += sizeLine(result, dir) + "Report: " + report + "\n"
		}
	}
	if footer != "" {
		fmt.Fprint(w, "\n", plaintext.Terminal(footer))
	}
}

// headline returns the reason for the verdict, and the index of the check whose
// detail it quotes, or -1.
func headline(result *store.Result) (string, int) {
	var passed []string
	for i, check := range result.Checks {
		if check.Verdict == result.Verdict && check.Verdict != checker.Pass {
			return check.Name + ": " + check.Detail, i
		}
		passed = append(passed, check.Name)
	}
	if len(passed) == 0 {
		return "nothing was checked", -1
	}
	if result.ExplainedDeaths() != "" {
		return strings.Join(passed, ", ") + "; but a node ended by itself, as the check nodes tells", -1
	}
	return strings.Join(passed, ", "), -1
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

// paint colours text by verdict, on a terminal and unless NO_COLOR is set.
func paint(w io.Writer, verdict checker.Verdict, text string) string {
	text = plaintext.Terminal(text)
	file, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) || os.Getenv("NO_COLOR") != "" || os.Getenv("TERM") == "dumb" {
		return text
	}
	colour := "33"
	switch verdict {
	case checker.Pass:
		colour = "32"
	case checker.Violation:
		colour = "31"
	}
	return "\x1b[1;" + colour + "m" + text + "\x1b[0m"
}

// largeRun is the size, in bytes, from which compressing a run is worth a word.
const largeRun = 20e6

// sizeLine says how much room a run's folder takes.
func sizeLine(result *store.Result, dir string) string {
	size := store.RunBytes(dir)
	line := "Size: " + store.Size(size)
	_, err := os.Stat(filepath.Join(dir, store.HistoryFile))
	if err == nil && size >= largeRun && result.Verdict == checker.Pass && result.Setting != nil {
		line += " (`harness run --compress` keeps less, and `harness clean --older-than 7d` prunes)"
	}
	return line + "\n"
}
