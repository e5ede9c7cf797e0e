package cluster

import "testing"

func TestALineThatIsCopiedLateStaysOutOfTheNextLife(t *testing.T) {
	const finished = "2026-01-02T03:04:05.5Z"
	for line, want := range map[string]string{
		"2026-01-02T03:04:05.400000000Z in time\n":  finished,
		"2026-01-02T03:04:05.500000000Z at once\n":  "2026-01-02T03:04:05.500000001Z",
		"2026-01-02T03:04:05.700000000Z too late\n": "2026-01-02T03:04:05.700000001Z",
		"a line without a time\n":                   finished,
		"":                                          finished,
	} {
		if got := pastLine(finished, line); got != want {
			t.Errorf("after %q the next life begins at %s, want %s", line, got, want)
		}
	}
}
