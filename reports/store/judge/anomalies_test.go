package judge

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/reports/store"
)

// The histories were recorded by others and are not part of the project.
func TestPublicHistoriesWithAnomalies(t *testing.T) {
	dir, table := publicHistories(t, "FAULTLINE_MORE_HISTORIES")
	verdicts := map[string]checker.Verdict{"valid": checker.Pass, "invalid": checker.Violation}
	for _, row := range strings.Split(strings.TrimRight(string(table), "\n"), "\n")[1:] {
		columns := strings.Split(row, "\t")
		path, flags, want := columns[0], strings.Fields(columns[1]), verdicts[columns[2]]
		flag := func(name string) string {
			if at := slices.Index(flags, name); at >= 0 {
				return flags[at+1]
			}
			return ""
		}
		options := checker.Options{Model: flag("--model"), Consistency: flag("--consistency")}
		result, err := File(t.Context(), filepath.Join(dir, path), options)
		if err != nil {
			t.Error(err)
			continue
		}
		options.Model = ""
		if inferred, err := File(t.Context(), filepath.Join(dir, path), options); err != nil {
			t.Errorf("without a model: %v", err)
		} else if !agrees(inferred, result) {
			t.Errorf("%s without a model: %s", path, inferred.Checks[0].Detail)
		}
		if result.Verdict != want || want == checker.Pass && len(result.Anomalies) > 0 {
			t.Errorf("%s %v: got %s, want %s: %s", path, flags, result.Verdict, want, result.Checks[0].Detail)
		}
		for _, anomaly := range strings.Fields(strings.ReplaceAll(columns[3], ",", " ")) {
			if !slices.Contains(result.Anomalies, anomaly) {
				t.Errorf("%s %v: %s is not among %v", path, flags, anomaly, result.Anomalies)
			}
		}
	}
}

// agrees reports whether inferring the model gave the verdict that naming it did.
// Adds that are never read may be a set's or a counter's, so there it must ask for the name.
func agrees(inferred, named *store.Result) bool {
	onlyAdds := len(named.ByOperation) == 1 && named.ByOperation[0].Name == "add"
	if onlyAdds {
		return inferred.Verdict == checker.Inconclusive && strings.Contains(inferred.Checks[0].Detail, "--model")
	}
	return inferred.Verdict == named.Verdict && slices.Equal(inferred.Anomalies, named.Anomalies)
}
