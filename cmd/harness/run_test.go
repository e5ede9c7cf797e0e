package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestACompressedRunStaysWhole(t *testing.T) {
	dir := t.TempDir()
	result := sample.Run{}.Write(t, dir)
	sample.Must(t, os.Truncate(filepath.Join(dir, store.LogsDir, "n1.log"), 25e6))
	sample.InOrder(t, sizeLine(result, dir), "Size: 25", "MB", "--compress")
	sample.Must(t, reports.CompressRun(dir))
	if line := sizeLine(result, dir); strings.Contains(line, "--compress") {
		t.Errorf("a compressed run prints %s", line)
	}
	sample.InOrder(t, sample.Read(t, dir, store.ReportFile), `href="history.jsonl.gz"`)
	sample.InOrder(t, runCommand(t, exit.Pass, "check", dir), "2 ok")
}
