package checker

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/history"
)

// tickets hands out 1, 2, 3 and so on.
var tickets = porcupine.Model{
	Init: func() any { return int64(0) },
	Step: func(state, input, output any) (bool, any) {
		next := state.(int64) + 1
		return input.(Op).Unknown || output == history.Int(next), next
	},
}

func ExampleNewModel() {
	reader := history.NewReader("tickets", strings.NewReader(`
		0 :invoke :take nil
		0 :ok     :take 1
		1 :invoke :take nil
		1 :ok     :take 1`))
	summary, _ := Judge(context.Background(), reader.Next, Options{Custom: NewModel("tickets", tickets)})
	fmt.Println(Overall(summary.Checks))
	// Output: violation
}

func TestACustomModel(t *testing.T) {
	options := Options{Custom: NewModel("tickets", tickets)}
	for text, want := range map[string]Verdict{
		sequence("take/nil/1", "take/nil/2"):                Pass,
		"1 :invoke :take nil|" + sequence("take/nil/2"):     Pass,
		failing("take", "nil", "") + sequence("take/nil/2"): Violation,
		sequence("take/nil/1", "take/nil/3", "take/nil/4"):  Violation,
		failing("take", "nil", "refused"):                   Inconclusive,
	} {
		summary, err := judgeText(t, text, options)
		if err != nil || Overall(summary.Checks) != want {
			t.Fatalf("%s: %+v, %v", text, summary, err)
		}
		if witness := summary.Checks[0].Witness; want == Violation && (witness.Ops[len(witness.Ops)-1].Line != 3 || !witness.Ops[0].Custom) {
			t.Errorf("%s: the witness should end on line 3: %+v", text, witness)
		}
	}
	broken := tickets
	broken.Init = func() any { return "no number" }
	_, err := judgeText(t, sequence("take/nil/1"), Options{Custom: NewModel("broken", broken)})
	if err == nil || !strings.Contains(err.Error(), "the model broken panicked") {
		t.Errorf("a panic in Step: %v", err)
	}
}
