package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/term"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
)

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
	fmt.Fprintln(w)
	reports.PrintCounts(w, result)
	printFromPlan(w, result, dir)
	if result.Service != nil {
		fmt.Fprintf(w, "  %-14s%v\n", "served", result.Service)
	}
	if result.Setting != nil && result.Setting.Repetition != nil {
		fmt.Fprintf(w, "  %-14s%s\n", "repetition", plaintext.Terminal(result.Setting.Repetition.String()))
	}
	reports.PrintWitnesses(w, result.Checks)
	var footer string
	if result.Verdict != checker.Pass && len(result.Reproduce) > 0 {
		footer += "Run it again: " + plaintext.Command(result.Reproduce...) + "\n"
	}
	if report := filepath.Join(dir, store.ReportFile); dir != "" {
		if _, err := os.Stat(report); err == nil {
			footer += describeData(result.Data, dir) + "Size: " + store.Size(store.RunBytes(dir)) + "\n" + "Report: " + report + "\n"
		}
	}
	if footer != "" {
		fmt.Fprint(w, "\n", plaintext.Terminal(footer))
	}
}

// describeData says where the nodes' data is, and what is missing from it.
func describeData(data []store.NodeData, dir string) string {
	const mostNamed = 3
	if len(data) == 0 {
		return ""
	}
	var gaps string
	var files int
	var bytes int64
	for _, node := range data {
		files, bytes = files+node.Files, bytes+node.Bytes
		switch named := node.LeftOut[:min(len(node.LeftOut), mostNamed)]; {
		case node.Problem != "":
			gaps += fmt.Sprintf("  %s is missing: %s\n", node.Node, node.Problem)
		case node.Omitted > len(named):
			gaps += fmt.Sprintf("  %s lacks %s; and %d more\n", node.Node, strings.Join(named, "; "), node.Omitted-len(named))
		case node.Omitted > 0:
			gaps += fmt.Sprintf("  %s lacks %s\n", node.Node, strings.Join(named, "; "))
		case node.Files == 0:
			gaps += fmt.Sprintf("  %s has written no file\n", node.Node)
		}
	}
	return fmt.Sprintf("The nodes' data: %s (%s, %s unpacked)\n%s", filepath.Join(dir, store.DataDir), plural.Count(files, "file"), store.Size(bytes), gaps)
}

// headline returns the reason for the verdict, and the index of the check whose
// detail it quotes, or -1.
func headline(result *store.Result) (string, int) {
	var passed []string
	for i, check := range result.Checks {
		if result.IsReason(check) {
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
