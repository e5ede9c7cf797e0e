package epaxos

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

var seeds = flag.Int("seeds", 200, "random schedules for each size of group")

// chaos delivers messages in any order, loses and repeats them, restarts processes and lets timers expire.
// Links come and go, so that processes seem dead and rival recoveries begin.
func (g *group) chaos(random *rand.Rand) {
	n := g.config.N
	hears := make([]set, n)
	objects, calls := random.IntN(3) == 0, 2+random.IntN(8)
	for step := range 100 * n {
		id := random.IntN(n)
		switch choice := random.IntN(100); {
		case step == 0 || choice < 4:
			for i := range hears {
				hears[i] = set(random.Uint64() | random.Uint64())
			}
			hears[id] &= set(random.Uint64())
		case choice < 10 && len(g.calls) < calls:
			g.call(id, 1, randomCommand(random, objects, int64(len(g.calls)+1)))
		case choice == 10:
			_ = g.restart(id) // its own states are well formed
		case choice == 11:
			g.compact(id)
		case choice < 20:
			g.now += time.Duration(random.IntN(5)) * delta
			g.tick(id)
		case len(g.inFlight) > 0:
			i := random.IntN(len(g.inFlight))
			m := g.inFlight[i]
			if choice > 22 {
				g.inFlight = slices.Delete(g.inFlight, i, i+1)
			}
			if hears[m.To].has(m.From) {
				g.deliver(m)
			}
		}
		g.inFlight = slices.DeleteFunc(g.inFlight, func(m Message) bool { return m.Kind == Heartbeat })
	}
}

func randomCommand(random *rand.Rand, object bool, fresh int64) Command {
	if object {
		return Command{Op: Propose, Value: 1 + random.Int64N(3)}
	}
	return []Command{{Op: Read}, {Op: Write, Value: fresh}, {Op: CAS, Old: 1 + random.Int64N(fresh), Value: fresh}}[random.IntN(3)]
}

// settle lets a quorum run undisturbed, and demands that it answers new calls and finishes all that it knows of.
func (g *group) settle(random *rand.Rand) {
	var up set
	var tickets []int
	for _, id := range random.Perm(g.config.N)[:g.config.N-random.IntN(g.config.F+1)] {
		up = up.with(uint8(id))
		tickets = append(tickets, g.call(id, 1, Command{Op: Read}), g.call(id, 1, Command{Op: Propose, Value: 9}))
	}
	unfinished := 1
	for beat := 0; beat < 500 && unfinished > 0; beat++ {
		g.now += delta
		unfinished = 0
		for id, p := range g.processes {
			if up.has(uint8(id)) {
				g.tick(id)
				unfinished += p.unfinished
			}
		}
		g.drain(up)
	}
	if unfinished != 0 || slices.ContainsFunc(tickets, func(t int) bool { return g.calls[t].Output == nil }) {
		g.fail("termination: %d commands and calls are unfinished", unfinished)
	}
}

func randomRun(t *testing.T, config Config, seed int) string {
	g, err := newGroup(config)
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(uint64(seed), 1))
	g.chaos(random)
	g.settle(random)
	return g.verdict()
}

func TestRandomSchedulesAreSafeAndEnd(t *testing.T) {
	for _, size := range [][2]int{{0, 0}, {1, 1}, {1, 2}, {2, 2}, {2, 3}, {3, 3}} {
		config := Config{E: size[0], F: size[1]}
		config.N, _ = LeastProcesses(config.E, config.F)
		for seed := range *seeds {
			if verdict := randomRun(t, config, seed); verdict != "" {
				t.Fatalf("e=%d f=%d, seed %d: %s", config.E, config.F, seed, verdict)
			}
		}
	}
}

func TestRandomSchedulesFindEachDefect(t *testing.T) {
	for _, defect := range Defects() {
		verdict, seed := "", 0
		for ; verdict == "" && seed < 100_000; seed++ {
			verdict = randomRun(t, Config{N: 5, E: 2, F: 2, Defect: defect}, seed)
		}
		if verdict == "" {
			t.Errorf("%s was not found", defect)
		}
		t.Logf("%s after %d schedules: %s", defect, seed, verdict)
	}
}

func TestALongLivedRegisterTakesConstantRoom(t *testing.T) {
	g, err := newGroup(Config{N: 5, E: 2, F: 2})
	if err != nil {
		t.Fatal(err)
	}
	for value := range int64(300) {
		g.call(int(value%5), 1, Command{Op: Write, Value: value + 1})
		g.call(int(value%3), 1, Command{Op: Read})
		g.drain(^set(0))
	}
	for id, p := range g.processes {
		if states := slices.Collect(p.States()); len(states) != 1 || states[0].Summary.Version != 300 || p.unfinished != 0 {
			t.Errorf("p%d holds %+v, and has %d unfinished", id, states, p.unfinished)
		}
	}
}
