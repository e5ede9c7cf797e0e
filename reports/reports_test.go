package reports_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestWriteRunReplacesThePage(t *testing.T) {
	dir := t.TempDir()
	for heading, run := range map[string]sample.Run{"✓ Pass": {}, "✕ Violation": {Violation: true}} {
		sample.Must(t, os.RemoveAll(filepath.Join(dir, "history.jsonl")))
		run.Write(t, dir)
		sample.Must(t, reports.WriteRun(dir))
		sample.InOrder(t, sample.Visible(sample.Read(t, dir, "report.html")), heading)
	}
}

func TestExplainer(t *testing.T) {
	dir := t.TempDir()
	sample.Run{Violation: true}.Write(t, filepath.Join(dir, "one below"))
	sample.Run{}.Write(t, filepath.Join(dir, "at"))
	explainer := reports.Explainer{Title: "Bounds", Paragraphs: []string{"n < 2e+f"}, Closing: []string{"The end."}}
	explainer.Exhibits = []reports.Exhibit{
		{Heading: "Below", Explanation: "One too few.", Dir: filepath.Join(dir, "one below"), Expected: checker.Violation},
		{Heading: "At", Dir: filepath.Join(dir, "at"), Expected: checker.Pass},
	}
	path := filepath.Join(dir, store.ReportFile)
	sample.Must(t, reports.WriteExplainer(path, explainer))
	sample.InOrder(t, sample.Visible(sample.Read(t, path)), "Bounds", "Every run came out as expected", "n < 2e+f",
		"One too few.", "n2 is killed", "Expected: violation. Actual: ✕ violation",
		"harness replay 'one below'", "Actual: ✓ pass", "The end.")
	sample.InOrder(t, sample.Read(t, path), `href="one%20below/report.html"`, `href="at/report.html"`)

	explainer.Exhibits[0].Dir, explainer.Exhibits[1].Expected = filepath.Join(dir, "gone"), checker.Violation
	sample.Must(t, reports.WriteExplainer(path, explainer))
	sample.InOrder(t, sample.Visible(sample.Read(t, path)), "2 of 2 runs did not come out as expected", "could not be read")
}
