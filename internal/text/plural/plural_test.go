package plural

import "testing"

func TestOnlyOneIsSingular(t *testing.T) {
	for n, want := range []string{"0 open calls", "1 open call", "2 open calls"} {
		if got := Count(n, "open call"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestList(t *testing.T) {
	if got := List([]string{"a", "b", "c"}); got != "a, b and c" {
		t.Error(got)
	}
}
