package agreement

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

// A node gives its digest from how long the run has lasted, and how often it was nudged.
type node func(at time.Duration, nudges int) (position int, hash string, err error)

type digesterFunc func() (workloads.Digest, error)

func (f digesterFunc) Digest(context.Context) (workloads.Digest, error) { return f() }

const faultsLast = 2 * time.Second

// sound applies an entry each second while the faults last, and one for each nudge.
func sound(at time.Duration, nudges int) (int, string, error) {
	position := int(min(at, faultsLast).Seconds()) + nudges
	return position, "h" + strconv.Itoa(position), nil
}

func wrongBetween(from, to time.Duration) node {
	return func(at time.Duration, nudges int) (int, string, error) {
		position, hash, _ := sound(at, nudges)
		if from <= at && at < to {
			hash = "wrong"
		}
		return position, hash, nil
	}
}

// stuckUntil applies one entry, and no other before a time.
func stuckUntil(end time.Duration) node {
	return func(at time.Duration, nudges int) (int, string, error) {
		if at < end {
			return sound(min(at, time.Second), 0)
		}
		return sound(at, nudges)
	}
}

func at(position int) node {
	return func(time.Duration, int) (int, string, error) { return position, "h", nil }
}

func failing(err error) node {
	return func(time.Duration, int) (int, string, error) { return 0, "", err }
}

func expect(t *testing.T, check checker.Check, verdict checker.Verdict, says string) {
	t.Helper()
	if check.Verdict != verdict || !strings.Contains(check.Detail, says) {
		t.Errorf("got %s (%s), want %s and %q", check.Verdict, check.Detail, verdict, says)
	}
}

func TestDigests(t *testing.T) {
	// This one has skipped an entry, so at rest it is at a position that no other was seen at.
	skipper := func(_ time.Duration, nudges int) (int, string, error) { return 99 + nudges, "wrong", nil }
	ahead := func(_ time.Duration, nudges int) (int, string, error) { return 100 + nudges, "right", nil }
	starved := func(since time.Time) time.Duration { return time.Since(since) / 10 }
	for name, c := range map[string]struct {
		nodes []node
		// These are of the last node, from the first second on.
		harmed, away bool
		fair         func(time.Time) time.Duration
		verdict      checker.Verdict
		says         string
	}{
		"sound":            {nodes: []node{sound, sound, sound}, verdict: checker.Pass, says: "n1, n2 and n3 were compared at the end"},
		"for a moment":     {nodes: []node{sound, sound, wrongBetween(time.Second, faultsLast)}, verdict: checker.Violation, says: `"1", n1 has`},
		"at the end":       {nodes: []node{sound, wrongBetween(faultsLast, time.Hour)}, verdict: checker.Violation, says: `n2 has "wrong"`},
		"one entry behind": {nodes: []node{ahead, ahead, skipper}, verdict: checker.Violation, says: `"100"`},
		"harmed":           {nodes: []node{sound, sound, wrongBetween(time.Second, time.Hour)}, harmed: true, verdict: checker.Pass, says: "n3 was left out"},
		"one is left":      {nodes: []node{sound, wrongBetween(time.Second, time.Hour)}, harmed: true, verdict: checker.Pass, says: "too few nodes"},
		"while it is away": {nodes: []node{sound, sound, wrongBetween(time.Second, faultsLast)}, away: true, verdict: checker.Pass},
		"once it is back":  {nodes: []node{sound, sound, wrongBetween(time.Second, time.Hour)}, away: true, verdict: checker.Violation},
		"never together":   {nodes: []node{at(1), at(2)}, verdict: checker.Inconclusive, says: "no two nodes ever"},
		"one stays apart":  {nodes: []node{at(1), at(1), at(2)}, verdict: checker.Inconclusive, says: `n3 was at "2"`},
		"one lags":         {nodes: []node{sound, sound, stuckUntil(time.Hour)}, verdict: checker.Pass},
		"one is stuck":     {nodes: []node{sound, sound, stuckUntil(time.Hour)}, fair: time.Since, verdict: checker.Violation, says: `n3 never caught up: it stayed at position "1" for 10s`},
		"one is starved":   {nodes: []node{sound, sound, stuckUntil(time.Hour)}, fair: starved, verdict: checker.Inconclusive, says: "may only be slow"},
		"for a while":      {nodes: []node{sound, sound, stuckUntil(30 * time.Second)}, fair: starved, verdict: checker.Pass},
		"one is slow":      {nodes: []node{sound, sound, stuckUntil(11 * time.Second)}, fair: time.Since, verdict: checker.Pass},
		"most stand still": {nodes: []node{sound, stuckUntil(time.Hour), stuckUntil(time.Hour)}, fair: time.Since, verdict: checker.Inconclusive},
		"one never moves":  {nodes: []node{sound, sound, at(-1)}, fair: time.Since, verdict: checker.Inconclusive},
		"one has none":     {nodes: []node{sound, sound, failing(errors.New("404"))}, verdict: checker.Pass, says: "the state of n3 was never seen"},
		"none has one":     {nodes: []node{failing(errors.New("404")), failing(errors.New("404"))}, verdict: checker.Inconclusive, says: "404"},
		"unsupported":      {nodes: []node{failing(errors.ErrUnsupported), failing(errors.ErrUnsupported)}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var judged checker.Digests
				var nudges atomic.Int64
				began := time.Now()
				d := &Digests{Timeout: time.Second, FairSince: c.fair, Record: func(event history.Event) { judged.Observe(&event, nil) }}
				for i, n := range c.nodes {
					struck := func() bool { return i == len(c.nodes)-1 && time.Since(began) >= time.Second }
					d.Sources = append(d.Sources, Source{
						Name: plan.NodeName(i), Harmed: func() bool { return c.harmed && struck() }, Away: func() bool { return c.away && struck() },
						Digester: digesterFunc(func() (workloads.Digest, error) {
							position, hash, err := n(time.Since(began), int(nudges.Load()))
							return workloads.Digest{Position: strconv.Itoa(position), Hash: hash}, err
						}),
					})
				}
				polling, stop := context.WithTimeout(t.Context(), faultsLast+time.Millisecond)
				defer stop()
				if d.Poll(t.Context(), polling); d.Supported() {
					d.Finish(t.Context(), time.Second, 10*time.Second, func(context.Context) { nudges.Add(1) })
				}
				check, applies := judged.Conclude()
				if applies != (c.verdict != "") || d.Supported() != applies {
					t.Fatalf("applies: %v; supported: %v", applies, d.Supported())
				}
				if applies {
					expect(t, check, c.verdict, c.says)
				}
				if (check.Witness != nil && len(check.Witness.Ops) >= 2) != (c.verdict == checker.Violation) {
					t.Errorf("the witness is %+v", check.Witness)
				}
			})
		})
	}
}

// A group elects, a second after its leader went away, the first node that is there, if enough are.
type group struct {
	leader, quorum int
	away           [3]bool
	since          time.Time
}

func (g *group) present(context.Context) (int, bool) {
	there := len(slices.DeleteFunc(slices.Clone(g.away[:]), func(away bool) bool { return away }))
	if g.away[g.leader] && there >= g.quorum && time.Since(g.since) >= time.Second {
		g.leader = slices.Index(g.away[:], false)
	}
	return g.leader, !g.away[g.leader]
}

func (g *group) set(away bool) func(int) error {
	return func(node int) error {
		g.away[node], g.since = away, time.Now()
		return nil
	}
}

func TestTurns(t *testing.T) {
	for name, c := range map[string]struct {
		quorum        int
		moves, noWay  bool
		spared, reads []int
		says          string
	}{
		"all lead":       {quorum: 1, reads: []int{1, 2}, says: "n1, n2 and n3 leading in turn"},
		"one never wins": {quorum: 2, reads: []int{1}, says: "the state of n3 was never seen, since other nodes won"},
		"a fixed leader": {quorum: 3, says: "n2 and n3 was never seen, since no other node took over within 2s while n1 was away"},
		"by handing on":  {quorum: 3, moves: true, noWay: true, reads: []int{1, 2}, says: "n1, n2 and n3 leading in turn"},
		"no way":         {quorum: 1, noWay: true, says: "never seen, since it is not allowed"},
		"spared":         {quorum: 1, spared: []int{0}, says: "the role of n1 is spared"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				g := &group{quorum: c.quorum}
				var judged checker.Turns
				var reads []int
				turns := &Turns{
					Nodes: []int{0, 1, 2}, Leader: g.present, Election: 2 * time.Second, NoOuster: "it is not allowed",
					Record: func(event history.Event) { judged.Observe(&event, nil) },
					Read: func(_ context.Context, _ int) (int, bool) {
						reads = append(reads, g.leader)
						return 1, true
					},
				}
				if !c.noWay {
					turns.Ouster = &Ouster{Hold: g.set(true), Release: g.set(false), Several: true, Spared: c.spared}
				}
				if c.moves {
					turns.Move = func(_ context.Context, _, to int) error { g.leader = to; return nil }
				}
				if err := turns.Take(t.Context(), 0); err != nil || g.away != [3]bool{} || !slices.Equal(reads, c.reads) {
					t.Errorf("read under %v, and left away %v: %v", reads, g.away, err)
				}
				check, _ := judged.Check(nil)
				expect(t, check, checker.Pass, c.says)
			})
		})
	}
}
