package judge

import (
	"os"
	"path/filepath"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
	"github.com/faultline-harness/faultline/reports/store"
)

// A trust says how far the word "mismatch" in a history can be believed. In format 1 that depends on the client.
type trust int

const (
	declared trust = iota
	// doubtful is for client programs in format 1: any failed cas without an error was recorded as a mismatch.
	doubtful
	// meaningless is for the NATS client in format 1: it said so after a stale read, or a lost race.
	meaningless
)

// keptSystemFile is where a run's folder has its system file.
const keptSystemFile = "system/system.yaml"

// trustIn returns how far the mismatches can be believed of the history in dir, whose result may be nil.
func trustIn(dir string, recorded *store.Result) trust {
	if recorded == nil || recorded.Format > 1 {
		return declared
	}
	var system struct {
		Client struct {
			Builtin string
			Program yaml.Node
		}
	}
	text, err := os.ReadFile(filepath.Join(dir, keptSystemFile))
	if err == nil {
		text, err = plaintext.Decode(keptSystemFile, text)
	}
	if err == nil {
		err = yaml.Unmarshal(text, &system)
	}
	switch {
	case system.Client.Builtin == "nats-kv":
		return meaningless
	case !system.Client.Program.IsZero(), err != nil && recorded.Setting != nil:
		return doubtful
	}
	return declared
}

// withoutMismatches turns each mismatch into a failure that says nothing of the key.
func withoutMismatches(next func() (history.Event, error)) func() (history.Event, error) {
	return func() (history.Event, error) {
		event, err := next()
		if event.Cause() == history.Mismatch {
			event.Error = "unchecked " + event.Error
		}
		return event, err
	}
}

// doubtMismatches judges again without the mismatches if a violation rests on
// one. What passes only then is inconclusive.
func doubtMismatches(strict *store.Result, lax func() (*store.Result, error)) (*store.Result, error) {
	i := slices.IndexFunc(strict.Checks, func(check checker.Check) bool {
		return check.Witness != nil && check.Witness.Model != "" &&
			slices.ContainsFunc(check.Witness.Ops, func(op checker.Op) bool { return op.Error == string(history.Mismatch) })
	})
	if i < 0 {
		return strict, nil
	}
	result, err := lax()
	if err == nil && result.Checks[i].Verdict == checker.Pass {
		result.Checks[i].Verdict = checker.Inconclusive
		result.Checks[i].Detail = strict.Checks[i].Detail + ". But the release that made this run also recorded a mismatch " +
			"when a client program failed a cas without giving an error; run it again to be sure"
		result.Verdict = checker.Overall(result.Checks)
	}
	return result, err
}
