package virtual

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/internal/virtual/job"
	"github.com/faultline-harness/faultline/reports/store"
)

func trialWith(t *testing.T, hash uint64, history, trace string) *Trial {
	t.Helper()
	dir := t.TempDir()
	for name, text := range map[string]string{store.HistoryFile: history, traceFile: trace} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return &Trial{Dir: dir, folder: dir, Reply: job.Reply{Hash: hash}}
}

func TestARunThatDoesNotRepeatIsShownAtItsFirstDifference(t *testing.T) {
	first := trialWith(t, 1, "call\nok\n", "dial\nsend 4\n")
	for want, second := range map[string]*Trial{
		`line 2 of events.txt was "send 4", and then "send 5"`: trialWith(t, 2, "call\nfail\n", "dial\nsend 5\n"),
		`line 2 of history.jsonl was "ok", and then ""`:        trialWith(t, 1, "call\n", "dial\nsend 4\n"),
		"some packet or file is not":                           trialWith(t, 2, "call\nok\n", "dial\nsend 4\n"),
	} {
		if got := difference(first, second); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if got := difference(first, trialWith(t, 1, "call\nok\n", "")); got != "" {
		t.Errorf("the same run differs: %s", got)
	}
}
