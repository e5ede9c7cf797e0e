package program

import (
	"testing"

	"github.com/faultline-harness/faultline/nodes/antithesis"
	"github.com/faultline-harness/faultline/workloads"
)

func TestTheAssertionsOfEveryCopyAreRead(t *testing.T) {
	client := open(t, misbehaving(`echo '{"antithesis_assert":{"id":"'$$'","assert_type":"always","hit":true,"condition":false}}' \
		> "$ANTITHESIS_SDK_LOCAL_OUTPUT"; exit 3`))
	var tally antithesis.Tally
	for i := range 2 {
		if _, err := invoke(t, client, workloads.Op{F: workloads.Read, Key: 13}); err == nil {
			t.Fatal("the program did not end")
		}
		if i == 0 { // after the first copy has ended
			client.OnAssertions(func(output antithesis.Output, err error) {
				if tally.Add("a client", output); err != nil {
					t.Error(err)
				}
			})
		}
	}
	if err := client.Close(); err != nil {
		t.Fatal(err)
	}
	if failures := tally.Summary().Failures; len(failures) != 2 {
		t.Errorf("%+v", failures)
	}
}
