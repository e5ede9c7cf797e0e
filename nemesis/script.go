package nemesis

import (
	"cmp"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/faultline-harness/faultline/internal/chance"
	"github.com/faultline-harness/faultline/plan"
)

// instant parts two moments of a script that follow one another as fast as the cluster allows.
const instant = time.Millisecond

// A script writes the steps of one episode, moment by moment.
// It names the nodes that it may strike n1, n2 and so on, and the spared ones after them.
type script struct {
	Drawer
	options Options
	hold    time.Duration
	// kinds are those that may strike all of names.
	kinds []*Kind
	names []string
	// cast holds the nodes that the names stand for, until an await says otherwise.
	cast []string

	// room, if set, is about how long a form that repeats itself may go on.
	room time.Duration

	form  string
	now   time.Duration
	steps []plan.Step
	// away holds, for each node that is kept from the others, the step that does so.
	away map[string]int
	// lag is the delay of each link, or about what a message takes without one.
	lag time.Duration
}

func newScript(options Options) *script {
	s := &script{
		Drawer:  Drawer{Rand: rand.New(rand.NewPCG(uint64(options.Seed), 0x736372697074))},
		options: options, hold: cmp.Or(options.Hold, time.Second), away: map[string]int{}, lag: 2 * time.Millisecond,
	}
	// A kind that is held to some shapes has no part in a script.
	usable := slices.DeleteFunc(options.strikingKinds(), func(kind *Kind) bool { return len(options.Shapes[kind.Name]) > 0 })
	var targets []string
	for _, kind := range []*Kind{&kill, &pause, &partition, &power, &late} {
		if slices.Contains(usable, kind) && len(options.unspared(kind)) > len(targets) {
			targets = options.unspared(kind)
		}
	}
	s.kinds = slices.DeleteFunc(usable, func(kind *Kind) bool {
		return slices.ContainsFunc(targets, func(node string) bool { return slices.Contains(options.Spared[kind.Name], node) })
	})
	s.Nodes, s.names = len(targets), plan.NodeNames(len(targets))
	s.cast = slices.Concat(s.shuffled(targets), without(plan.NodeNames(options.Nodes), targets...))
	return s
}

// play has a form written, and ends all that it has left open.
func (s *script) play(form string, write func(*script)) Episode {
	s.form = form
	write(s)
	s.pass(instant)
	for i := range s.steps {
		s.end(i)
		s.steps[i] = s.steps[i].Cast(s.cast)
	}
	return Episode{Form: form, Steps: s.steps}
}

func without(nodes []string, others ...string) []string {
	return slices.DeleteFunc(slices.Clone(nodes), func(node string) bool { return slices.Contains(others, node) })
}

func (s *script) shuffled(nodes []string) []string {
	nodes = slices.Clone(nodes)
	s.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	return nodes
}

// turns counts to a number from least to most. Where room is scarce it stops early, but not before two.
func (s *script) turns(least, most int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for turn := range least + s.IntN(most-least+1) {
			if turn >= 2 && s.room > 0 && s.now > s.room || !yield(turn) {
				return
			}
		}
	}
}

func (s *script) chance(p float64) bool { return s.Float64() < p }

// between returns a number from least to most, spread evenly over the orders of magnitude.
func (s *script) between(least, most int) int {
	return int(s.spread(time.Duration(least)*time.Millisecond, time.Duration(most)*time.Millisecond).Std().Milliseconds())
}

// among returns those of some kinds that the script may use.
func (s *script) among(kinds ...*Kind) []*Kind {
	return slices.DeleteFunc(kinds, func(kind *Kind) bool { return !slices.Contains(s.kinds, kind) })
}

func (s *script) has(kinds ...*Kind) bool { return len(s.among(kinds...)) > 0 }

// stopper draws a way to keep a node from the others: one of the preferred ones, if the run has any.
func (s *script) stopper(preferred ...*Kind) *Kind {
	if s.has(preferred...) {
		return chance.Pick(s.Rand, s.among(preferred...))
	}
	return chance.Pick(s.Rand, s.among(&kill, &power, &pause, &partition))
}

func (s *script) tears(kind *Kind) bool { return kind.Takes(plan.TornKey) && s.chance(0.5) }

func (s *script) pass(d time.Duration) { s.now += max(d.Truncate(time.Millisecond), instant) }

// begin adds a step that lasts until end is called with what it returns, or else to the end of the episode.
func (s *script) begin(step plan.Step) int {
	step.At, step.Episode, step.Label = plan.Duration(s.now), 1, s.form
	s.steps = append(s.steps, step)
	return len(s.steps) - 1
}

func (s *script) end(index int) {
	if step := &s.steps[index]; step.For == 0 {
		step.For = max(plan.Duration(s.now)-step.At, plan.Duration(instant))
	}
}

// stop keeps a group of nodes from the others.
func (s *script) stop(kind *Kind, nodes ...string) int {
	if kind.OnLinks {
		return s.begin(plan.Step{Fault: kind.Name, Links: bothWays(nodes, without(s.names, nodes...), cut)})
	}
	return s.begin(plan.Step{Fault: kind.Name, Nodes: sorted(nodes), Torn: s.tears(kind)})
}

// keepAway makes some nodes the only ones that are away. Those that were not are stopped in a way that kind gives.
func (s *script) keepAway(kind *Kind, nodes ...string) {
	for _, node := range without(slices.Collect(maps.Keys(s.away)), nodes...) {
		s.end(s.away[node])
		delete(s.away, node)
	}
	for _, node := range nodes {
		if _, gone := s.away[node]; !gone {
			s.away[node] = s.stop(kind, node)
		}
	}
}

func (s *script) bringBack() { s.keepAway(nil) }

// present lists the nodes that are not away.
func (s *script) present() []string { return without(s.names, slices.Collect(maps.Keys(s.away))...) }

// crash kills nodes and restarts them at once. A run without crashes stops them for a short while.
func (s *script) crash(nodes ...string) {
	kind := s.stopper(&kill, &power)
	step := s.stop(kind, nodes...)
	if s.pass(instant); !kind.Holds.Down {
		s.pass(s.Scaled(s.hold, 0.05, 0.3))
	}
	s.end(step)
}

// crashUnseen freezes the other nodes, if the run may, while one crashes and starts again. To them that takes no time,
// however slow the engine is.
func (s *script) crashUnseen(node string) {
	others := without(s.present(), node)
	if !s.has(&pause) || len(others) == 0 {
		s.crash(node)
		return
	}
	frozen := s.stop(&pause, others...)
	s.crash(node)
	s.pass(instant)
	s.end(frozen)
}

// stall stops some threads of each node, once.
func (s *script) stall(threads int, length time.Duration, nodes ...string) (step int) {
	stops := &plan.Stops{Threads: threads, Length: plan.Duration(length), Gap: plan.Duration(8 * s.hold)}
	return s.begin(plan.Step{Fault: stallThreads.Name, Nodes: nodes, Stops: stops})
}

// lull stops the workload's calls with some chance, until end is called. Logs are then level, and no write covers up a loss.
func (s *script) lull(p float64) (end func()) {
	if !s.chance(p) {
		return func() {}
	}
	step := s.begin(plan.Step{Ambush: plan.NodeNames(len(s.cast))})
	s.pass(s.hold / 40)
	return func() { s.end(step) }
}

// slowLinks delays every link, if the run may, until end is called or the episode is over.
// That widens the time between a node's deed and the others' knowing of it.
func (s *script) slowLinks() (end func()) {
	kinds := s.among(&delay, &links)
	if len(kinds) == 0 || s.Nodes < 2 {
		return func() {}
	}
	s.lag = max(min(s.spread(s.hold/100, s.hold/25).Std(), 200*time.Millisecond), 4*leastDelay)
	step := plan.Step{Fault: kinds[0].Name}
	for _, node := range s.names {
		step.Links = append(step.Links, oneWay([]string{node}, without(s.names, node), plan.Effect{Delay: plan.Duration(s.lag)})...)
	}
	slow := s.begin(step)
	return func() { s.end(slow) }
}

// await lets the plan go on when an event has come. Usual is the time that the plan allows for it.
func (s *script) await(await plan.Await, usual, limit time.Duration) {
	await.Within = plan.Duration(max(limit.Truncate(time.Millisecond), instant))
	step := s.begin(plan.Step{Await: &await})
	s.pass(usual + await.After.Std())
	s.end(step)
}

// findLeader makes n1 the name of the leader. The system is calm, so it has one, or will not soon.
func (s *script) findLeader() {
	s.await(plan.Await{Event: plan.Leads, Nodes: s.names, As: s.names[0]}, instant, s.hold/2)
}

// election is what the plan allows for one. The hold is meant to outlast a slow one.
func (s *script) election() time.Duration { return s.hold / 3 }

// restartTime is what the plan allows for a crash, and for the node to be ready again.
const restartTime = 800 * time.Millisecond

// awaitReturn waits until a node that has crashed is ready, and then lets the system work for a short while.
func (s *script) awaitReturn(node string) {
	s.pass(instant)
	s.await(plan.Await{Event: plan.Ready, Nodes: []string{node}}, restartTime, 2*max(s.hold, restartTime))
	s.awaitChanges(s.between(1, 50), s.hold/40, s.spread(s.hold/100, s.hold/10))
}

// awaitLeader waits until one of some nodes leads, and returns the name that this one has from then on.
func (s *script) awaitLeader(nodes []string, after time.Duration) string {
	s.pass(instant)
	s.await(plan.Await{Event: plan.Leads, Nodes: nodes, As: nodes[0], After: plan.Duration(after)}, s.election(), 2*s.hold)
	return nodes[0]
}

// awaitChanges waits until so many changes are acknowledged, at any nodes but some.
func (s *script) awaitChanges(count int, usual time.Duration, after plan.Duration, except ...string) {
	await := plan.Await{Event: plan.Change, Count: count, After: after}
	if len(except) > 0 {
		await.Nodes = without(plan.NodeNames(len(s.cast)), except...)
	}
	s.pass(instant)
	s.await(await, usual, 2*s.hold)
}

// anyLine is the pattern of an await that takes any line of a log.
const anyLine = "."

// awaitWork waits for a moment at which a node may be in the middle of something: for an operation on a file, for a
// line of its log, or else for a drawn time of up to most.
func (s *script) awaitWork(node string, most time.Duration) {
	await := plan.Await{Nodes: []string{node}}
	switch {
	case s.options.WatchesFiles && s.chance(0.5):
		await.Event, await.Count = s.fileEvent(20)
	case len(s.options.Events) > 0 && s.chance(0.15):
		await.Event = chance.Pick(s.Rand, s.options.Events)
	case s.chance(0.3):
		await.Event, await.Pattern, await.Count = plan.LogLine, anyLine, s.between(1, 12)
	default:
		s.pass(s.spread(instant, most).Std())
		return
	}
	s.await(await, most/2, 2*most)
}

// awaitFirstSteps waits until a node is a few operations on files into some work that begins now.
// Where those cannot be seen, it waits for a drawn time of up to most.
func (s *script) awaitFirstSteps(node string, most time.Duration) {
	if !s.options.WatchesFiles {
		s.pass(s.spread(instant, most).Std())
		return
	}
	await := plan.Await{Nodes: []string{node}}
	await.Event, await.Count = s.fileEvent(8)
	s.await(await, most/2, 2*most)
}

// fileEvent draws an operation, and how often it is to come. Writes and syncs come in rows, and the others seldom.
func (s *script) fileEvent(most int) (event string, count int) {
	inRows := []plan.FileEvent{plan.OnSync, plan.AfterWrite}
	others, share := plan.FileEvents(), 0.25
	if len(s.options.FileEvents) > 0 {
		others, share = slices.Clone(s.options.FileEvents), 0.5
	}
	others = slices.DeleteFunc(others, func(e plan.FileEvent) bool { return slices.Contains(inRows, e) })
	if len(others) > 0 && s.chance(share) {
		return string(chance.Pick(s.Rand, others)), 1
	}
	return string(chance.Pick(s.Rand, inRows)), s.between(1, most)
}
