package checker

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/history"
)

var twinSeeds = flag.Uint64("twins", 1500, "how many random histories each checker and its naive twin judge")

// A toyCall is a call of a small random history, as a naive twin sees it.
type toyCall struct {
	f             string
	input, output history.Value
	outcome       history.Type
	// begin and end are the positions of its events. An unknown call ends at infinity.
	begin, end int
}

func (c *toyCall) ok() bool                   { return c.outcome == history.OK }
func (c *toyCall) precedes(d *toyCall) bool   { return c.end < d.begin }
func (c *toyCall) mayPrecede(d *toyCall) bool { return c.begin < d.end && c.outcome != history.Fail }

func (c *toyCall) holds(element history.Value) bool {
	items, _ := c.output.List()
	return slices.Contains(items, element)
}

func number(value history.Value) int64 {
	n, _ := value.Int()
	return n
}

// interleave gives the calls random outcomes and overlaps, but for the last few, which
// succeed one after another. It returns their events.
func interleave(random *rand.Rand, calls []*toyCall, last int) []history.Event {
	var events []history.Event
	var open []int
	for next := 0; next < len(calls) || len(open) > 0; {
		isLast := next >= len(calls)-last
		if len(open) == 0 || !isLast && random.IntN(2) == 0 {
			c := calls[next]
			c.begin, c.outcome = len(events), history.OK
			if roll := random.IntN(10); roll < 2 && !isLast {
				c.outcome = history.Fail + history.Type(roll)
			}
			events = append(events, history.Event{Process: history.Process(next), Type: history.Invoke, F: c.f, Value: c.input})
			open, next = append(open, next), next+1
			continue
		}
		at := random.IntN(len(open))
		c := calls[open[at]]
		c.end = len(events)
		event := history.Event{Process: history.Process(open[at]), Type: c.outcome, F: c.f, Value: c.output}
		if !c.ok() {
			event.Value = c.input
		}
		if c.outcome == history.Info {
			c.end = math.MaxInt
		}
		events, open = append(events, event), slices.Delete(open, at, at+1)
	}
	return events
}

// againstTwin has the checker and its twin count the anomalies of many histories.
// Each of the expected names must come up, and so must histories with none.
func againstTwin(t *testing.T, options Options, last int, expected []string,
	draw func(*rand.Rand) []*toyCall, twin func([]*toyCall) map[string]int,
) {
	t.Helper()
	seen := map[string]bool{}
	for seed := range *twinSeeds {
		random := rand.New(rand.NewPCG(seed, 0))
		calls := draw(random)
		events := interleave(random, calls, last)
		check := judgeEvents(t.Context(), t, slices.Values(events), options).Checks[0]
		got := map[string]int{}
		for _, anomaly := range check.Findings.Anomalies {
			got[anomaly.Name], seen[anomaly.Name] = anomaly.Count, true
		}
		seen[string(check.Verdict)] = true
		if want := twin(calls); fmt.Sprint(got) != fmt.Sprint(want) {
			t.Fatalf("seed %d: got %v, but the twin finds %v in\n%s", seed, got, want, spell(events))
		}
	}
	for _, name := range append(expected, "pass", "violation") {
		if !seen[name] {
			t.Errorf("no history had %s", name)
		}
	}
}

func spell(events []history.Event) string {
	var text strings.Builder
	for _, e := range events {
		fmt.Fprintf(&text, "%d %v %s %v\n", e.Process, e.Type, e.F, e.Value)
	}
	return text.String()
}

func those(calls []*toyCall, keep func(*toyCall) bool) []*toyCall {
	return slices.DeleteFunc(slices.Clone(calls), func(c *toyCall) bool { return !keep(c) })
}

// mostOf returns nearly all of the numbers below n, and now and then one more.
func mostOf(random *rand.Rand, n int64) history.Value {
	var items []history.Value
	for i := range n + 1 {
		if roll := random.IntN(12); i < n && roll > 0 || i == n && roll == 0 {
			items = append(items, history.Int(i))
		}
	}
	return history.List(items...)
}

const maxElements = 9

func TestSetsAgainstTheirTwin(t *testing.T) {
	draw := func(random *rand.Rand) []*toyCall {
		var calls []*toyCall
		added := int64(0)
		for range maxElements - 1 {
			if random.IntN(2) == 0 {
				calls = append(calls, &toyCall{f: "read", output: mostOf(random, added)})
				continue
			}
			element := history.Int(max(added-random.Int64N(8)/7, 0))
			calls, added = append(calls, &toyCall{f: "add", input: element, output: element}), number(element)+1
		}
		return append(calls, &toyCall{f: "read", output: mostOf(random, added)})
	}
	for _, model := range []string{"set", "set-full"} {
		twin := func(calls []*toyCall) map[string]int {
			found := map[string]int{}
			for i := range int64(maxElements) {
				if name := fateInSet(calls, history.Int(i)); name != "" {
					found[name]++
				}
			}
			return found
		}
		againstTwin(t, Options{Model: model}, 1, []string{"lost", "stale", "unexpected", "G1a"}, draw, twin)
	}
}

func fateInSet(calls []*toyCall, element history.Value) string {
	adds := those(calls, func(c *toyCall) bool { return c.f == "add" && c.input == element })
	reads := those(calls, func(c *toyCall) bool { return c.f == "read" && c.ok() })
	sightings := those(reads, func(c *toyCall) bool { return c.holds(element) })
	acknowledged := those(adds, (*toyCall).ok)
	for _, read := range sightings {
		switch {
		case slices.ContainsFunc(adds, func(add *toyCall) bool { return add.mayPrecede(read) }):
		case len(adds) > 0 && !slices.ContainsFunc(adds, func(add *toyCall) bool { return add.outcome != history.Fail }):
			return "G1a"
		default:
			return "unexpected"
		}
	}
	misses := func(read *toyCall) bool {
		precedes := func(proof *toyCall) bool { return proof.precedes(read) }
		return !read.holds(element) && slices.ContainsFunc(slices.Concat(acknowledged, sightings), precedes)
	}
	// Each call has a process of its own, so every read that follows the start of the last add is a last read.
	lastReads := those(reads, func(read *toyCall) bool {
		return !slices.ContainsFunc(calls, func(c *toyCall) bool { return c.f == "add" && c.begin > read.begin })
	})
	switch {
	case slices.ContainsFunc(lastReads, misses):
		return "lost"
	case slices.ContainsFunc(reads, misses):
		return "stale"
	}
	return ""
}

func TestCountersAgainstTheirTwin(t *testing.T) {
	draw := func(random *rand.Rand) []*toyCall {
		var calls []*toyCall
		sum := int64(0)
		for range 8 {
			if amount := history.Int(random.Int64N(8) - 2); random.IntN(3) > 0 {
				calls, sum = append(calls, &toyCall{f: "add", input: amount, output: amount}), sum+number(amount)
			} else {
				calls = append(calls, &toyCall{f: "read", output: history.Int(sum - random.Int64N(8)/6)})
			}
		}
		return calls
	}
	twin := func(calls []*toyCall) map[string]int {
		found := map[string]int{}
		for _, read := range those(calls, func(c *toyCall) bool { return c.f == "read" && c.ok() }) {
			sums := []int64{0}
			for _, add := range those(calls, func(c *toyCall) bool { return c.f == "add" && c.mayPrecede(read) }) {
				var with []int64
				for _, sum := range sums {
					with = append(with, sum+number(add.input))
				}
				if add.precedes(read) {
					sums = with
				} else {
					sums = append(sums, with...)
				}
			}
			if !slices.Contains(sums, number(read.output)) {
				found["out-of-bounds"]++
			}
		}
		return found
	}
	againstTwin(t, Options{Model: "counter"}, 0, []string{"out-of-bounds"}, draw, twin)
}

func TestBanksAgainstTheirTwin(t *testing.T) {
	const accounts, total = 3, 6
	draw := func(random *rand.Rand) []*toyCall {
		calls := []*toyCall{{f: "transfer"}}
		for range 4 {
			a, b := random.Int64N(4), random.Int64N(5)
			balances := []history.Value{history.Int(a), history.Int(b), history.Int(total - a - b + random.Int64N(10)/9), history.Int(0)}
			if random.IntN(20) == 0 {
				balances[0] = history.Value{}
			}
			length := accounts + []int{-1, 1, 0}[min(random.IntN(20), 2)]
			calls = append(calls, &toyCall{f: "read", output: history.List(balances[:length]...)})
		}
		return calls
	}
	twin := func(calls []*toyCall) map[string]int {
		found := map[string]int{}
		for _, read := range those(calls, func(c *toyCall) bool { return c.f == "read" && c.ok() }) {
			balances, _ := read.output.List()
			sum := int64(0)
			for _, balance := range balances {
				sum += number(balance)
			}
			// The transfer names no accounts, so the balances are known only if it failed.
			moved := number(balances[0]) != total || slices.ContainsFunc(balances[1:], func(b history.Value) bool { return number(b) != 0 })
			for name, holds := range map[string]bool{
				"wrong-balance":   calls[0].outcome == history.Fail && moved && sum == total && !read.holds(history.Value{}),
				"wrong-total":     sum != total,
				"negative-value":  slices.ContainsFunc(balances, func(b history.Value) bool { return number(b) < 0 }),
				"nil-balance":     read.holds(history.Value{}),
				"missing-account": len(balances) < accounts && sum != total,
				"unexpected-key":  len(balances) > accounts,
			} {
				if holds {
					found[name]++
				}
			}
		}
		return found
	}
	options := Options{Model: "bank", Initial: history.List(history.Int(total), history.Int(0), history.Int(0))}
	againstTwin(t, options, 0, []string{"wrong-total", "negative-value", "nil-balance", "missing-account", "unexpected-key"}, draw, twin)
}

func TestTheBalancesOfBanksAgainstTheirTwin(t *testing.T) {
	opening := [4]int64{50, 50, 50, 50}
	list := func(b [4]int64) history.Value {
		return history.List(history.Int(b[0]), history.Int(b[1]), history.Int(b[2]), history.Int(b[3]))
	}
	apply := func(balances [4]int64, transfer *toyCall) [4]int64 {
		var move struct{ From, To, Amount int64 }
		if err := json.Unmarshal([]byte(transfer.input.String()), &move); err != nil {
			t.Fatal(err)
		}
		balances[move.From] -= move.Amount
		balances[move.To] += move.Amount
		return balances
	}
	draw := func(random *rand.Rand) (calls []*toyCall) {
		balances := opening
		for range 9 {
			c := &toyCall{f: "transfer"}
			spelling := fmt.Appendf(nil, `{"from":%d,"to":%d,"amount":%d}`, random.IntN(4), random.IntN(4), 1+random.IntN(3))
			if err := c.input.UnmarshalJSON(spelling); err != nil {
				t.Fatal(err)
			}
			if calls = append(calls, c); random.IntN(12) > 0 {
				balances = apply(balances, c)
			}
		}
		return append(calls, &toyCall{f: "read", output: list(balances)})
	}
	twin := func(calls []*toyCall) map[string]int {
		read, states := calls[len(calls)-1], [][4]int64{opening}
		for _, transfer := range those(calls, func(c *toyCall) bool { return c != read && c.mayPrecede(read) }) {
			var with [][4]int64
			for _, state := range states {
				with = append(with, apply(state, transfer))
			}
			if transfer.precedes(read) {
				states = nil
			}
			states = append(states, with...)
		}
		if slices.ContainsFunc(states, func(state [4]int64) bool { return list(state) == read.output }) {
			return map[string]int{}
		}
		return map[string]int{"wrong-balance": 1}
	}
	againstTwin(t, Options{Model: "bank", Initial: list(opening)}, 1, []string{"wrong-balance"}, draw, twin)
}

// A counter that has an order of its calls never goes back. One that only grows does whenever a read is below an earlier one.
func TestCountersThatGoBackAgainstTheirTwin(t *testing.T) {
	found := 0
	for seed := range *twinSeeds {
		random := rand.New(rand.NewPCG(seed, 0))
		var calls []*toyCall
		sum, least := int64(0), -2*int64(seed%2)
		for range 7 {
			if amount := history.Int(least + random.Int64N(4)); random.IntN(2) == 0 {
				calls, sum = append(calls, &toyCall{f: "add", input: amount, output: amount}), sum+number(amount)
			} else {
				calls = append(calls, &toyCall{f: "read", output: history.Int(sum - random.Int64N(5)/3)})
			}
		}
		events := interleave(random, calls, 0)
		options := Options{Model: "counter", Consistency: "strict-serializable"}
		check := judgeEvents(t.Context(), t, slices.Values(events), options).Checks[0]
		calls = those(calls, func(c *toyCall) bool { return c.ok() || c.f == "add" && c.outcome == history.Info })
		falls := slices.ContainsFunc(calls, func(a *toyCall) bool {
			return slices.ContainsFunc(calls, func(b *toyCall) bool {
				return a.f == "read" && b.f == "read" && a.precedes(b) && number(b.output) < number(a.output)
			})
		})
		if blamed := check.Verdict == Violation; blamed && counterHasOrder(calls, 0) || !blamed && falls && least == 0 {
			t.Fatalf("seed %d: %s: %s in\n%s", seed, check.Verdict, check.Detail, spell(events))
		}
		if strings.HasPrefix(check.Detail, "goes-back") {
			found++
		}
	}
	if found == 0 {
		t.Error("no counter went back")
	}
}

// counterHasOrder tries every order. An unknown add that never took effect comes last.
func counterHasOrder(calls []*toyCall, sum int64) bool {
	return len(calls) == 0 || slices.ContainsFunc(calls, func(next *toyCall) bool {
		rest := those(calls, func(c *toyCall) bool { return c != next })
		mustWait := slices.ContainsFunc(rest, func(c *toyCall) bool { return c.precedes(next) })
		return !mustWait && (next.f == "add" || number(next.output) == sum) && counterHasOrder(rest, sum+number(next.input))
	})
}

func TestQueuesAgainstTheirTwin(t *testing.T) {
	draw := func(random *rand.Rand) []*toyCall {
		var calls []*toyCall
		var waiting []history.Value
		for range maxElements {
			switch message := history.Int(random.Int64N(maxElements)); {
			case random.IntN(2) == 0 || len(waiting) == 0:
				calls, waiting = append(calls, &toyCall{f: "enqueue", input: message, output: message}), append(waiting, message)
			case random.IntN(10) == 0:
				calls = append(calls, &toyCall{f: "dequeue", output: message})
			default:
				calls, waiting = append(calls, &toyCall{f: "dequeue", output: waiting[0]}), waiting[1:]
			}
		}
		return append(calls, &toyCall{f: "drain", output: history.List(waiting...)})
	}
	twin := func(calls []*toyCall) map[string]int {
		found, missing := map[string]int{}, 0
		for i := range int64(maxElements) {
			name, short := fateInQueue(calls, history.Int(i))
			if name != "" {
				found[name]++
			}
			missing += short
		}
		if missing > len(those(calls, func(c *toyCall) bool { return c.f == "dequeue" && c.outcome == history.Info })) {
			found["lost"] = missing
		}
		return found
	}
	againstTwin(t, Options{Model: "queue"}, 1, []string{"lost", "unexpected", "G1a", "duplicated"}, draw, twin)
}

// fateInQueue also returns how many more times the message was acknowledged than delivered.
func fateInQueue(calls []*toyCall, message history.Value) (string, int) {
	enqueues := those(calls, func(c *toyCall) bool { return c.f == "enqueue" && c.input == message })
	possible := those(enqueues, func(c *toyCall) bool { return c.outcome != history.Fail })
	var deliveries []*toyCall
	for _, c := range those(calls, func(c *toyCall) bool { return c.f != "enqueue" && c.ok() }) {
		items, _ := c.output.List()
		for _, item := range append(items, c.output) {
			if item == message {
				deliveries = append(deliveries, c)
			}
		}
	}
	short := max(len(those(enqueues, (*toyCall).ok))-len(deliveries), 0)
	tooEarly := func(delivery *toyCall) bool {
		return !slices.ContainsFunc(possible, func(c *toyCall) bool { return c.mayPrecede(delivery) })
	}
	switch {
	case len(deliveries) > 0 && len(enqueues) > 0 && len(possible) == 0:
		return "G1a", short
	case slices.ContainsFunc(deliveries, tooEarly):
		return "unexpected", short
	case len(deliveries) > len(possible):
		return "duplicated", short
	}
	return "", short
}
