package judge

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
)

// publicHistories returns the folder that a variable names, and its table of verdicts.
// The histories were recorded by others and are not part of the project, so even CI may lack them.
func publicHistories(t *testing.T, variable string) (dir string, table []byte) {
	t.Helper()
	if dir = os.Getenv(variable); dir == "" {
		t.Skipf("no public histories; set %s to a folder with a verdicts.tsv", variable)
	}
	table, err := os.ReadFile(filepath.Join(dir, "verdicts.tsv"))
	if err != nil {
		t.Fatalf("%s must be the absolute path of a folder with a verdicts.tsv: %v", variable, err)
	}
	return dir, table
}

func TestPublicHistories(t *testing.T) {
	dir, table := publicHistories(t, "FAULTLINE_HISTORIES")
	verdicts := map[string]checker.Verdict{"valid": checker.Pass, "invalid": checker.Violation, "empty": checker.Inconclusive}
	rows := strings.Split(strings.TrimSpace(string(table)), "\n")[1:]
	for _, row := range rows {
		columns := strings.Split(row, "\t")
		path, want := columns[0], verdicts[columns[3]]
		result, err := File(t.Context(), filepath.Join(dir, path), checker.Options{})
		if err != nil {
			t.Error(err)
			continue
		}
		if result.Verdict != want || len(result.Checks) != 1 || len(result.Faults) != 0 {
			t.Errorf("%s: got %+v, want %s", path, result, want)
		}
		if ops := result.Ops.OK + result.Ops.Fail + result.Ops.Info; strconv.Itoa(ops) != columns[4] {
			t.Errorf("%s: %d operations, want %s", path, ops, columns[4])
		}
	}
	t.Logf("%d histories", len(rows))
}
