package campaign

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// scripted is an engine, with its own clock, whose runs end as its script says and
// then pass.
type scripted struct {
	t       *testing.T
	script  []string
	clock   time.Time
	cancel  func()
	ran     []string
	shrinks []time.Duration
}

func (e *scripted) execute(_ context.Context, c cell, _ int64, dir string) (*shard.Outcome, error) {
	e.clock, e.ran = e.clock.Add(c.duration), append(e.ran, filepath.Base(dir))
	step := "pass"
	if len(e.script) > 0 {
		step, e.script = e.script[0], e.script[1:]
	}
	_, err := store.Claim(dir, "")
	must(e.t, err)
	must(e.t, os.WriteFile(filepath.Join(dir, store.HistoryFile), []byte(strings.Repeat("event\n", 10000)), 0o644))
	check := checker.Check{Name: step, Verdict: checker.Violation, Detail: "\x1b[2J"}
	switch step {
	case "error":
		return nil, errors.New("no engine")
	case "panic":
		panic("a bug")
	case "interrupt":
		e.cancel()
		check.Verdict = checker.Pass
	case "pass", "inconclusive":
		check.Verdict = checker.Verdict(step)
	}
	result := &store.Result{Format: store.ResultFormat, Verdict: check.Verdict, Checks: []checker.Check{check}}
	return outcomeOf(result), store.WriteResult(dir, result)
}

func (*scripted) salvage(context.Context, string) *shard.Outcome { return nil }

func (e *scripted) shrink(_ context.Context, _, to string, budget time.Duration) error {
	e.clock, e.shrinks = e.clock.Add(budget), append(e.shrinks, budget)
	return os.MkdirAll(to, 0o755)
}

type night struct {
	*scripted
	record  *shard.Record
	summary *shard.Summary
	err     error
}

func play(t *testing.T, text string, options Options, script ...string) night {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	n := night{scripted: &scripted{t: t, script: script, cancel: cancel}}
	if options.Share == (Share{}) {
		options.Share = Share{1, 1}
	}
	r := &runner{campaign: loaded(t, text), options: options, executor: n.scripted, now: func() time.Time { return n.clock }}
	if n.record, n.err = r.run(ctx); n.record != nil {
		stored, err := shard.Read(options.Out)
		must(t, err)
		n.summary = stored.Summary()
	}
	return n
}

func (n night) expect(verdict checker.Verdict, reason string, ran ...string) {
	n.t.Helper()
	must(n.t, n.err)
	if n.summary.Verdict != verdict || !strings.Contains(n.summary.Reason, reason) || !slices.Equal(n.ran, ran) {
		n.t.Errorf("want %s (%s) after %v\ngot  %s (%s) after %v", verdict, reason, ran, n.summary.Verdict, n.summary.Reason, n.ran)
	}
}

const (
	fourRuns = "budget: 1h\nshrink: 1m\nmatrix:\n  - {systems: [paxos], duration: 10s, runs: 4}\n"
	canary   = "budget: 1h\nmatrix:\n  - {systems: [paxos], defects: [amnesia], runs: 3, expect: violation}\n"
)

func TestBrokenRunsStopNothingAndAreTriedAgain(t *testing.T) {
	options := Options{Out: t.TempDir()}
	play(t, fourRuns, options, "error", "pass", "panic").expect(checker.Inconclusive, "2 of 4", "0001", "0002", "0003", "0004")
	play(t, fourRuns, options).expect(checker.Pass, "", "0001", "0003")
}

func TestNoRunAtAllIsAnError(t *testing.T) {
	if n := play(t, fourRuns, Options{Out: t.TempDir()}, "error", "error", "error", "error"); exit.Code(n.err) != exit.CouldNotRun {
		t.Errorf("got %v", n.err)
	}
}

func TestResumingKeepsVerdictsAndSeed(t *testing.T) {
	options := Options{Out: t.TempDir()}
	first := play(t, fourRuns, options, "inconclusive", "pass", "interrupt")
	first.expect(checker.Inconclusive, "interrupted", "0001", "0002", "0003")
	second := play(t, fourRuns, options)
	second.expect(checker.Inconclusive, "1 of 4 runs were inconclusive", "0003", "0004")
	if first.record.Campaign != second.record.Campaign {
		t.Errorf("%v became %v", first.record.Campaign, second.record.Campaign)
	}
}

func TestBudgetLeavesTheShardUnfinished(t *testing.T) {
	options := Options{Out: t.TempDir(), Budget: 25 * time.Second}
	play(t, fourRuns, options).expect(checker.Inconclusive, "budget of 25s ran out", "0001", "0002")
	play(t, fourRuns, options).expect(checker.Pass, "", "0003", "0004")
}

func TestOneFailureOfEachKindIsShrunkWithinTheBudget(t *testing.T) {
	n := play(t, fourRuns, Options{Out: t.TempDir(), Budget: 140 * time.Second}, "linearizable", "error", "linearizable", "termination")
	n.expect(checker.Violation, "one of 2 kinds", "0001", "0002", "0003", "0004")
	if want := []time.Duration{time.Minute, 20 * time.Second}; !slices.Equal(n.shrinks, want) {
		t.Errorf("shrank for %v, want %v", n.shrinks, want)
	}
	if _, err := os.Stat(n.record.Path("runs/0003/history.jsonl")); err != nil {
		t.Errorf("a failure did not stay whole: %v", err)
	}
	var text strings.Builder
	must(t, Print(&text, n.record, n.summary))
	if !strings.Contains(text.String(), "harness replay "+n.record.Path("shrunk/0001")) || strings.Contains(text.String(), "\x1b") {
		t.Errorf("printed %q", text.String())
	}
}

func TestCanary(t *testing.T) {
	caught := play(t, canary, Options{Out: t.TempDir()}, "pass", "linearizable")
	caught.expect(checker.Pass, "", "0001", "0002")
	if len(caught.shrinks) > 0 {
		t.Error("a canary was shrunk")
	}
	play(t, canary, Options{Out: t.TempDir()}).expect(checker.Inconclusive, "canary missed", "0001", "0002", "0003")
}

func TestPassingRunsStayUnderTheLimit(t *testing.T) {
	options := Options{Out: t.TempDir(), Budget: 15 * time.Second}
	play(t, "keep: 1KB\n"+fourRuns, options)
	options.Budget = 0
	n := play(t, "keep: 1KB\n"+fourRuns, options)
	n.expect(checker.Pass, "", "0002", "0003", "0004")
	usage, err := store.Measure(n.record.Path(runsDir))
	must(t, err)
	kept, _ := filepath.Glob(n.record.Path("runs/0001/*"))
	if usage.Bytes > 1000 || !n.record.Runs[3].Outcome.Dropped || len(kept) != 2 || filepath.Base(kept[0]) != store.PackedHistory {
		t.Errorf("%d bytes are kept; the first run has %v, and the last is %+v", usage.Bytes, kept, n.record.Runs[3].Outcome)
	}
}

func TestShardsWithoutASeedMerge(t *testing.T) {
	first := play(t, fourRuns, Options{Out: t.TempDir(), Share: Share{1, 2}})
	second := play(t, fourRuns, Options{Out: t.TempDir(), Share: Share{2, 2}})
	first.expect(checker.Pass, "", "0001", "0003")
	second.expect(checker.Pass, "", "0002", "0004")
	if s := shard.Merge([]*shard.Record{first.record, second.record}); s.Verdict != checker.Pass || s.Ended != 4 {
		t.Errorf("%s: %s", s.Verdict, s.Reason)
	}
}

func TestShardsWithoutASeedMakeNewRunsEachNight(t *testing.T) {
	night := func() int64 {
		return play(t, fourRuns, Options{Out: t.TempDir(), Share: Share{1, 2}}).record.Runs[0].Seed
	}
	if first, second := night(), night(); first == second {
		t.Errorf("both nights began with the seed %d", first)
	}
}

func TestFolderOfSomethingElseIsLeftAlone(t *testing.T) {
	dir, busy, foreign := t.TempDir(), t.TempDir(), t.TempDir()
	play(t, fourRuns, Options{Out: dir, Share: Share{1, 2}})
	must(t, os.Mkdir(filepath.Join(foreign, runsDir), 0o755))
	holder := &runner{campaign: loaded(t, fourRuns), options: Options{Out: busy, Share: Share{1, 1}}}
	release, err := holder.claim()
	must(t, err)
	defer func() { must(t, release()) }()
	holder.options, holder.build.Binary = Options{Out: dir, Share: Share{1, 2}}, "other"
	_, otherBuild := holder.claim()

	for want, err := range map[string]error{
		"holds shard 1, not 2":   play(t, fourRuns, Options{Out: dir, Share: Share{2, 2}}).err,
		"seed 99":                play(t, fourRuns, Options{Out: dir, Share: Share{1, 2}, Seed: new(int64(99))}).err,
		"holds another campaign": play(t, canary, Options{Out: dir}).err,
		"is running":             play(t, fourRuns, Options{Out: busy}).err,
		"already has runs":       play(t, fourRuns, Options{Out: foreign}).err,
		"another build":          otherBuild,
	} {
		if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	play(t, fourRuns, Options{Out: dir, Share: Share{1, 2}}).expect(checker.Pass, "")
}
