package checker

import (
	"strings"
	"testing"
)

func TestAFaultWhoseEventDidNotComeTestsNothing(t *testing.T) {
	expired, proved := Strike{Kind: "pause", Expired: true}, Strike{Kind: "pause", Proved: true}
	if check := FaultsCheck(1, []Strike{expired}, true); check.Verdict != Inconclusive {
		t.Errorf("alone: %+v", check)
	}
	if check := FaultsCheck(2, []Strike{expired, proved}, true); check.Verdict != Pass || !strings.HasPrefix(check.Detail, "1 of 2") {
		t.Errorf("beside another: %+v", check)
	}
	if check := FaultsCheck(1, []Strike{proved}, true, "a call was left out"); check.Verdict != Inconclusive {
		t.Errorf("with a known problem: %+v", check)
	}
}
