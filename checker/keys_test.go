package checker

import "testing"

func TestTheCountOfIllegalKeysSaysWhetherItIsComplete(t *testing.T) {
	for want, outcomes := range map[string]*tally{
		"":                                    {illegal: 1},
		"; Porcupine rejects 3 keys in all":   {illegal: 3},
		"; Porcupine rejects at least 3 keys": {illegal: 3, undecided: []*key{{}}},
	} {
		if got := outcomes.rejected(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
