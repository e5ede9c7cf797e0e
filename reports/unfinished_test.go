package reports_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/internal/bundle"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
)

func remove(t *testing.T, dir string, names ...string) {
	t.Helper()
	for _, name := range names {
		sample.Must(t, os.Remove(filepath.Join(dir, name)))
	}
}

func TestARunThatWasCutShortIsNoPassHoweverItIsNamed(t *testing.T) {
	killed := func(t *testing.T, dir string, _ *store.Result) { remove(t, dir, store.ResultFile) }
	for name, c := range map[string]struct {
		cut   func(t *testing.T, dir string, result *store.Result)
		cause string
	}{
		"killed": {killed, "it was killed"},
		"killed within a line": {func(t *testing.T, dir string, _ *store.Result) {
			killed(t, dir, nil)
			torn := sample.Read(t, dir, store.HistoryFile) + `{"index":10,"ti`
			sample.Must(t, os.WriteFile(filepath.Join(dir, store.HistoryFile), []byte(torn), 0o644))
		}, "it was killed"},
		"out of disk, with a result": {func(t *testing.T, dir string, result *store.Result) {
			result.Checks = append(result.Checks, checker.Check{Name: "harness", Verdict: checker.Inconclusive, Detail: "no space left"})
			result.Verdict = checker.Overall(result.Checks)
			sample.Must(t, store.WriteResult(dir, result))
		}, "no space left"},
	} {
		for violation, want := range map[bool]checker.Verdict{false: checker.Inconclusive, true: checker.Violation} {
			dir := t.TempDir()
			c.cut(t, dir, sample.Run{Violation: violation}.Write(t, dir))
			for _, path := range []string{dir, filepath.Join(dir, store.HistoryFile)} {
				result, err := judge.Order("").Path(t.Context(), path, checker.Options{})
				sample.Must(t, err)
				if text, _ := result.JSON(); result.Verdict != want || !strings.Contains(string(text), c.cause) {
					t.Errorf("%s: %s is not %s with its cause:\n%s", name, path, want, text)
				}
			}
			verdict, err := reports.Summarize(t.Context(), t.Output(), []string{dir}, reports.SummaryOptions{Out: t.TempDir()})
			if verdict != want {
				t.Errorf("%s: the summary is %s, want %s: %v", name, verdict, want, err)
			}
		}
	}
}

func TestARunThatWasKilledBeforeItsFirstCallIsNotOverlooked(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "killed")
	sample.Run{}.Write(t, filepath.Join(parent, "whole"))
	sample.Run{}.Write(t, dir)
	remove(t, dir, store.ResultFile, store.HistoryFile)
	result, err := judge.Order("").Path(t.Context(), dir, checker.Options{})
	if err != nil || result.Verdict != checker.Inconclusive || !strings.Contains(result.Checks[0].Detail, "killed while it started") {
		t.Errorf("got %+v, %v", result, err)
	}
	verdict, err := reports.Summarize(t.Context(), t.Output(), []string{parent}, reports.SummaryOptions{Out: t.TempDir()})
	if verdict != checker.Inconclusive {
		t.Errorf("the summary is %s: %v", verdict, err)
	}
}

func TestAHistoryBesideSomebodyElsesPlanKeepsItsVerdict(t *testing.T) {
	dir := t.TempDir()
	sample.Must(t, os.WriteFile(filepath.Join(dir, store.PlanFile), []byte(`{"steps": "of another tool"}`), 0o644))
	own := t.TempDir()
	sample.Run{}.Write(t, own)
	path := filepath.Join(dir, store.HistoryFile)
	sample.Must(t, os.Rename(filepath.Join(own, store.HistoryFile), path))
	if result, err := judge.Order("").Path(t.Context(), path, checker.Options{}); err != nil || result.Verdict != checker.Pass {
		t.Errorf("got %+v, %v", result, err)
	}
}

func TestABundleWithAKilledRunIsNotConfirmedAndKeepsItsViolation(t *testing.T) {
	parent, out := t.TempDir(), t.TempDir()
	sample.Run{}.Write(t, filepath.Join(parent, "whole"))
	sample.Run{Violation: true}.Write(t, filepath.Join(parent, "killed"))
	remove(t, filepath.Join(parent, "killed"), store.ResultFile)
	options := reports.SummaryOptions{Out: out, Bundle: filepath.Join(t.TempDir(), "b.tar.gz")}
	_, err := reports.Summarize(t.Context(), t.Output(), []string{parent}, options)
	sample.Must(t, err)
	sample.InOrder(t, sample.Read(t, out, "junit.xml"), "<failure", "violated in the unfinished run")
	v, err := bundle.Verify(t.Context(), options.Bundle, bundle.Options{Limit: 1 << 30})
	if err != nil || v.Verdict != checker.Inconclusive || v.Manifest.Verdict != checker.Violation {
		t.Errorf("got %+v, %v", v, err)
	}
}

func TestAViolationInAKilledShardStandsUnlessItIsACanarys(t *testing.T) {
	for index, want := range map[int]checker.Verdict{0: checker.Violation, 2: checker.Inconclusive} {
		dir := t.TempDir()
		record := sample.Shard(t, dir, 1, sample.Run{})
		run := &record.Runs[index]
		run.Outcome = nil
		sample.Must(t, record.Write())
		folder := record.Path(run.FolderIn(shard.RunsDir))
		sample.Run{Violation: true}.Write(t, folder)
		remove(t, folder, store.ResultFile)
		verdict, err := reports.Summarize(t.Context(), t.Output(), []string{dir}, reports.SummaryOptions{Out: t.TempDir()})
		if verdict != want {
			t.Errorf("with run %d killed, the summary is %s, want %s: %v", run.Number, verdict, want, err)
		}
	}
}
