package linear

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/checker/internal/models"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/synthetic"
)

var seeds = flag.Uint64("seeds", 2500, "random histories for each model")

var unlimited = Limits{Steps: math.MaxInt64, Memory: 1 << 30}

// keyOf pairs the events of one key.
func keyOf(t *testing.T, name string, events []history.Event) *Key {
	t.Helper()
	model, err := models.Named(name)
	if err != nil {
		t.Fatal(err)
	}
	k, open := &Key{Model: model}, map[history.Process]int{}
	for i, event := range events {
		if event.Type == history.Invoke {
			open[event.Process] = i
			continue
		}
		call := open[event.Process]
		op := models.Op{Call: int32(call + 1), Return: int32(i + 1)}
		if event.Type == history.Info {
			op.Return = models.Never
		}
		if err := model.Fill(&op, model.Code(event.F), events[call].Value, event.Value); err != nil {
			t.Fatal(err)
		}
		if event.Cause() == history.Mismatch {
			op.Role = models.Mismatch
			k.Ops = append(k.Ops, op)
		} else if event.Type != history.Fail && (op.Role != models.Read || !op.Unknown()) {
			k.Ops = append(k.Ops, op)
		}
	}
	sortByCall(k.Ops)
	return k
}

// randomKey returns a small history, which is damaged more often than not.
func randomKey(t *testing.T, model string, seed uint64) (k *Key, damaged bool) {
	random := rand.New(rand.NewPCG(seed, 2))
	// Unknown operations, and appends above all, soon make the twin slow.
	size := random.IntN(3)
	most := []int{24, 18, 12}[size]
	if model == "kv" {
		most = most * 2 / 3
	}
	events := slices.Collect(synthetic.Events(synthetic.Options{
		Seed: seed, Model: model, Ops: 1 + random.IntN(most), Clients: 1 + random.IntN(4),
		Unknown: []float64{0, 0.1, 0.3}[size], Values: []int{0, 0, 2, 4}[random.IntN(4)],
		Mismatches: seed%2 == 0,
	}))
	for range random.IntN(4) {
		damaged = true
		event := &events[random.IntN(len(events))]
		switch {
		case event.Type == history.Invoke:
		case event.Type == history.Fail || event.Type == history.Info && event.F == "cas":
			event.Type = history.OK
		case event.F == "cas" && seed%2 == 0:
			event.Type, event.Error = history.Fail, history.Mismatch.Declare("")
		case random.IntN(3) == 0:
			event.Type = history.Fail
		}
	}
	k = keyOf(t, model, events)
	for range min(random.IntN(3), len(k.Ops)) {
		damaged = true
		op, other := &k.Ops[random.IntN(len(k.Ops))], k.Ops[random.IntN(len(k.Ops))]
		value := []history.Value{other.New, other.Seen, k.Model.Init}[random.IntN(3)]
		if op.Role == models.Mismatch || op.Role == models.Swap && model != "mutex" {
			op.Old = value
		} else if op.Role.HasResult() && !op.Unknown() {
			op.Seen = value
		}
	}
	return k, damaged
}

// porcupineAccepts is the twin of everything in this package.
func porcupineAccepts(model *models.Model, ops []models.Op) bool {
	var operations []porcupine.Operation
	for _, op := range pointers(ops) {
		operations = append(operations, porcupine.Operation{Input: op, Call: int64(op.Call), Return: int64(op.Return)})
	}
	return porcupine.CheckOperations(porcupine.Model{
		Init: func() any { return model.Init },
		Step: func(state, input, _ any) (bool, any) {
			after, legal := model.Step(state.(history.Value), input.(*models.Op))
			return legal, after
		},
	}, operations)
}

func show(ops []models.Op) string {
	var b strings.Builder
	for _, op := range ops {
		fmt.Fprintf(&b, "\n%+v", op)
	}
	return b.String()
}

func forEachKey(t *testing.T, test func(t *testing.T, k *Key, legal bool)) {
	defer func(least, most int) { leastPiece, mostEasyOps = least, most }(leastPiece, mostEasyOps)
	mostEasyOps = 0 // or plain Porcupine would be held against itself
	for _, object := range models.All {
		model := object.Name
		t.Run(model, func(t *testing.T) {
			verdicts := map[bool]uint64{}
			for seed := range *seeds {
				leastPiece = []int{1, 4, 128}[seed%3]
				k, damaged := randomKey(t, model, seed)
				legal := porcupineAccepts(k.Model, k.Ops)
				if !legal && !damaged {
					t.Error("the model rejects a correct object")
				}
				verdicts[legal]++
				if test(t, k, legal); t.Failed() {
					t.Fatalf("seed %d, legal %v:%s", seed, legal, show(k.Ops))
				}
			}
			if min(verdicts[true], verdicts[false]) < *seeds/10 {
				t.Errorf("too one-sided to test much: %v", verdicts)
			}
		})
	}
}

func TestAgreesWithPlainPorcupine(t *testing.T) {
	forEachKey(t, func(t *testing.T, k *Key, legal bool) {
		want := map[bool]Outcome{true: Legal, false: Illegal}[legal]
		// The search must be right also where a shortcut would spare it.
		s := search{ctx: t.Context(), model: k.Model, limits: unlimited}
		if got := s.inPieces(pointers(k.Ops)); got != want {
			t.Errorf("in pieces: outcome %d", got)
		}
		for _, plain := range []bool{false, true} {
			k := &Key{Model: k.Model, Ops: k.Ops, Plain: plain}
			if got := k.Decide(t.Context(), unlimited); got != want {
				t.Errorf("plain %v: outcome %d", plain, got)
			} else if !legal {
				checkWitness(t, k)
			}
		}
	})
}

func checkWitness(t *testing.T, k *Key) {
	t.Helper()
	witness := k.Witness(t.Context(), unlimited.Memory)
	if porcupineAccepts(k.Model, witness) {
		t.Errorf("Porcupine accepts the witness:%s", show(witness))
	}
	for _, op := range witness {
		value, observes := Observed(&op)
		wrote := func(w models.Op) bool { return Writes(&w) && w.New == value }
		if observes && value != k.Model.Init && slices.ContainsFunc(k.Ops, wrote) && !slices.ContainsFunc(witness, wrote) {
			t.Errorf("the witness lacks the write of %s:%s", value, show(witness))
		}
		if op.Assumed = false; !slices.Contains(k.Ops, op) {
			t.Errorf("the witness makes up %+v", op)
		}
	}
	if Explain(k.Model, witness, func(*models.Op) string { return "it" }) == "" {
		t.Error("no explanation")
	}
}

// Decide would hide a shortcut that goes wrong, by searching after all.
func TestShortcutsNeedNoSearch(t *testing.T) {
	forEachKey(t, func(t *testing.T, k *Key, legal bool) {
		order, conflicts := k.shortcut()
		switch {
		case conflicts != nil && rolesOf(k.Ops).has(models.Mismatch):
			// These are only suspects; TestMismatchesSeldomNeedASearch counts them.
		case conflicts != nil:
			if legal || porcupineAccepts(k.Model, newCutter(k).cut(conflicts[len(conflicts)-1])) {
				t.Errorf("false conflict %v", conflicts)
			}
		case order != nil:
			if !legal || !replay(k.Model, pointers(k.Ops), order) {
				t.Errorf("false order %v", order)
			}
		case k.Model.Name == "consensus":
			t.Error("no shortcut")
		}
	})
}

func TestNoCutCreatesAViolation(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	forEachKey(t, func(t *testing.T, k *Key, legal bool) {
		for try := 0; legal && try < 3; try++ {
			var chosen []int32
			for i := range int32(len(k.Ops)) {
				if random.IntN(4) <= try {
					chosen = append(chosen, i)
				}
			}
			if cut := newCutter(k).cut(chosen); !porcupineAccepts(k.Model, cut) {
				t.Errorf("cut %v is rejected:%s", chosen, show(cut))
			}
		}
	})
}

func TestAModelThatPromisesNothing(t *testing.T) {
	counter := &models.Model{Name: "counter", Init: history.Int(0), Step: func(state history.Value, op *models.Op) (history.Value, bool) {
		if op.Role == models.Read {
			return state, state == op.Seen
		}
		n, _ := state.Int()
		return history.Int(n + 1), true
	}}
	for seen, want := range []Outcome{Illegal, Legal, Legal, Illegal} {
		k := &Key{Model: counter, Ops: []models.Op{
			{Call: 1, Return: 2, Role: models.Read, Seen: history.Int(0)},
			{Call: 3, Return: 4},
			{Call: 5, Return: models.Never},
			{Call: 6, Return: 7, Role: models.Read, Seen: history.Int(int64(seen))},
		}}
		if got := k.Decide(t.Context(), unlimited); got != want {
			t.Errorf("read of %d: outcome %d, want %d", seen, got, want)
		}
		if want == Illegal && !slices.Equal(k.Witness(t.Context(), unlimited.Memory), k.Ops[1:]) {
			t.Errorf("read of %d: the witness should drop the first read alone", seen)
		}
	}
}

func TestReplayTrustsNothing(t *testing.T) {
	model, _ := models.Named("register")
	k := &Key{Model: model, Ops: []models.Op{
		{Call: 1, Return: 2, Role: models.Write, New: history.Int(1)},
		{Call: 3, Return: 6, Role: models.Write, New: history.Int(2)},
		{Call: 4, Return: 5, Role: models.Read, Seen: history.Int(1)},
	}}
	if !replay(model, pointers(k.Ops), []int32{0, 2, 1}) {
		t.Error("the right order is refused")
	}
	for why, order := range map[string][]int32{
		"wrong result": {0, 1, 2}, "against real time": {1, 0, 2}, "incomplete": {0, 2}, "repeated": {0, 2, 1, 1},
	} {
		if replay(model, pointers(k.Ops), order) {
			t.Errorf("accepted an order that is %s", why)
		}
	}
}

func TestLongHistoriesTakeFewSteps(t *testing.T) {
	for _, options := range []synthetic.Options{
		{Model: "consensus", Clients: 50, Unknown: 0.05},
		{Model: "cas-register", Clients: 50, Unknown: 0.05},
		{Model: "cas-register", Clients: 2, Unknown: 0.002, Values: 5},
	} {
		for _, options.Stale = range []bool{false, options.Values == 0} {
			options.Ops = 30_000
			k := keyOf(t, options.Model, slices.Collect(synthetic.Events(options)))
			limits := Limits{Steps: 100, Memory: 32 << 20}
			if options.Values > 0 {
				limits.Steps = 100 * int64(options.Ops)
			}
			got := k.Decide(t.Context(), limits)
			if want := map[bool]Outcome{false: Legal, true: Illegal}[options.Stale]; got != want {
				t.Errorf("%+v: outcome %d, want %d", options, got, want)
			} else if options.Stale && len(k.Witness(t.Context(), limits.Memory)) > 5 {
				t.Errorf("%+v: large witness:%s", options, show(k.Witness(t.Context(), limits.Memory)))
			}
		}
	}
}

func TestLimitsHoldInsideTheSearch(t *testing.T) {
	events := slices.Collect(synthetic.Events(synthetic.Options{Model: "cas-register", Ops: 2000, Clients: 200, Values: 30}))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, plain := range []bool{false, true} {
		k := keyOf(t, "cas-register", events)
		k.Plain = plain
		for want, got := range map[Outcome]Outcome{
			OutOfSteps:  k.Decide(t.Context(), Limits{Steps: 10_000, Memory: unlimited.Memory}),
			OutOfMemory: k.Decide(t.Context(), Limits{Steps: unlimited.Steps, Memory: 8 << 20}),
			Stopped:     k.Decide(cancelled, unlimited),
		} {
			if got != want {
				t.Errorf("plain %v: outcome %d, want %d", plain, got, want)
			}
		}
	}
}
