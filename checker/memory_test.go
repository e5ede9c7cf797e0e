package checker

import (
	"io"
	"runtime"
	"testing"
	"weak"

	"github.com/faultline-harness/faultline/history"
)

// A keeperCount is a check that counts how many of the calls it was given are still held by someone.
type keeperCount struct {
	check
	given []weak.Pointer[call]
	most  int
}

func (k *keeperCount) end(c *call) error {
	runtime.GC()
	held := 0
	for _, earlier := range k.given {
		if earlier.Value() != nil {
			held++
		}
	}
	k.given, k.most = append(k.given, weak.Make(c)), max(k.most, held)
	return nil
}

// The limit counts the text of an open call once, so the call must go when a check has its own copy.
func TestCallsThatNeverEndedAreLetGoOneByOne(t *testing.T) {
	const calls = 8
	count := new(keeperCount)
	j := &judgement{started: true, candidates: []candidate{{check: count}}}
	j.open = map[history.Process]*call{}
	for process := range history.Process(calls) {
		if _, err := j.invoke(&history.Event{Process: process, Type: history.Invoke, F: "txn"}); err != nil {
			t.Fatal(err)
		}
	}
	if err := j.finishReading(io.EOF); err != nil || len(count.given) != calls || count.most > 1 {
		t.Errorf("%d of %d calls were held after the check had them: %v", count.most, len(count.given), err)
	}
}
