package nemesis

import (
	"testing"

	"github.com/faultline-harness/faultline/plan"
)

func TestPartitionShapes(t *testing.T) {
	// A row for each sender, with x for a cut link.
	want := map[string]string{
		"leader isolated": ".xxxx x.... x.... x.... x.... ",
		"one isolated":    ".xxxx x.... x.... x.... x.... ",
		"halves":          "..xxx ..xxx xx... xx... xx... ",
		"bridge":          "..... ...xx ...xx .xx.. .xx.. ",
		"ring":            "..xx. ...xx x...x xx... .xx.. ",
		"one-way":         "..xxx ..xxx ..... ..... ..... ",
	}
	for shape, links := range partitions {
		got := ""
		for _, row := range plan.Compose(5, links(plan.NodeNames(5))...) {
			for _, effect := range row {
				if effect.Cut {
					got += "x"
				} else {
					got += "."
				}
			}
			got += " "
		}
		if got != want[shape] {
			t.Errorf("%s: got %s", shape, got)
		}
	}
}
