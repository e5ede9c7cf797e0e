package httpclient

import (
	"errors"
	"testing"

	"github.com/faultline-harness/faultline/workloads"
)

func TestWhoIsBlamedForAMisshapenResult(t *testing.T) {
	for _, c := range []struct {
		f, text string
		damaged bool
	}{
		{workloads.Read, "12q", true},
		{workloads.Read, "\x00\x00", true},
		{workloads.Read, "1.5", true},
		{workloads.Read, "[7]", true},
		{workloads.Txn, `[["append",1,2],["r",1,["2q"]]]`, true},
		{workloads.Read, "not found", false},
		{workloads.Read, `{"error":"no leader"}`, false},
		{workloads.Read, "[1,2", false},
		{workloads.Txn, `[["append",1,2],["r"`, false},
	} {
		err := misshapen(c.f, []byte(c.text), errors.New("a number"))
		if workloads.IsDamaged(err) != c.damaged || workloads.IsUnreadable(err) == c.damaged {
			t.Errorf("%q: damaged is %v, unreadable is %v", c.text, workloads.IsDamaged(err), workloads.IsUnreadable(err))
		}
	}
}
