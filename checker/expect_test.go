package checker

import "testing"

// Format 1 let a plan give the name to a mark of its own, whose value is a list of words.
func TestAPlansOwnMarkMayBeCalledExpect(t *testing.T) {
	for _, value := range []string{"[]", `["a" "loss"]`} {
		summary, err := judgeText(t, ":nemesis :info :expect "+value+"|"+sequence("write/1"), Options{})
		if err != nil || Overall(summary.Checks) != Pass {
			t.Errorf("%s: got %+v, %v", value, summary.Checks, err)
		}
	}
}
