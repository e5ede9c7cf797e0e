package run

import (
	"testing"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/mask"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/reports/store"
)

func TestOnlyFreeTextIsMasked(t *testing.T) {
	withheld := mask.New(mask.Value{Name: "A", Text: "violation"}, mask.Value{Name: "B", Text: "12345678"})
	reply := history.Event{F: "violation", Error: "no violation", Value: history.List(history.Int(12345678), history.Text("12345678"))}
	if got := maskEvent(withheld, reply); got.F != "violation" || got.Error != "no [withheld A]" || got.Value.String() != `[12345678,"[withheld B]"]` {
		t.Errorf("a reply becomes %+v", got)
	}
	if mark := history.Expect.Event(history.Text("violation")); maskEvent(withheld, mark) != mark {
		t.Error("a mark has changed")
	}
	result := &store.Result{
		Checks:   []checker.Check{{Verdict: checker.Violation, Detail: "a violation"}},
		Evidence: []nemesis.Evidence{{Measured: "12345678"}}, Setting: &store.Setting{Version: "v12345678"},
	}
	maskResult(withheld, result)
	if got := string(result.Checks[0].Verdict) + result.Checks[0].Detail + result.Evidence[0].Measured + result.Setting.Version; got !=
		"violationa [withheld A][withheld B]v[withheld B]" {
		t.Errorf("a result has %s", got)
	}
}
