package judge

import (
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestAFolderKeepsTheDoubtAboutItsClients(t *testing.T) {
	dir := t.TempDir()
	save(t, valid, dir, store.HistoryFile)
	recorded := &store.Result{Format: 1, ByNode: []checker.Count{{Name: "n1", OK: 1}}, Traffic: []store.Traffic{{Node: "n1"}}}
	recorded.Checks = []checker.Check{checker.ClientsCheck([]checker.CalledNode{{Name: "n1", Answers: 1}}, nil)}
	if err := store.WriteResult(dir, recorded); err != nil {
		t.Fatal(err)
	}
	result, err := Run(t.Context(), dir, checker.Options{})
	if err != nil || result.Verdict != checker.Inconclusive || !strings.HasSuffix(checkNames(result), "clients") || len(result.Traffic) != 1 {
		t.Errorf("%+v, %v", result, err)
	}
}
