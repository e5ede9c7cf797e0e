package run

import (
	"context"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/history/expect"
	"github.com/faultline-harness/faultline/internal/run/starvation"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/workloads"
	"github.com/faultline-harness/faultline/workloads/driver"
)

// host is the run as the nemesis sees it.
type host struct {
	*history.Recorder
	*driver.Driver
	*aimer
	session *session
	// calls ends the calls that are open.
	calls context.Context

	// healed is when the last fault was over, on the history's clock.
	healed time.Duration
	// toldOfLag says that the terminal has told of last reads that fall short.
	toldOfLag bool

	meter    workloads.Meter
	overtime overtime
}

func (r *session) newHost(calls context.Context, config driver.Config, recorder *history.Recorder) *host {
	h := &host{Recorder: recorder, session: r, calls: calls}
	h.aimer = &aimer{plan: r.plan, spared: r.subject.Spared, meter: &h.meter, display: r.display}
	h.overtime.bound = r.plan.Workload.Recovery.Std()
	h.overtime.since = func(moment time.Time) starvation.Report { return r.starved.Since(moment) }
	config.Overtime = h.overtime.allows
	if expect.IsStrict(r.plan.Workload.Consistency) {
		h.overtime.decided = sync.OnceValue(func() bool {
			return slices.ContainsFunc(h.violationsSoFar(calls, longestJudging), func(c checker.Check) bool { return c.Name != checker.TerminationName })
		})
	} else {
		config.FallsShort = func() bool { return h.lastReadsFallShort(calls) }
	}
	h.Driver = driver.New(config, func(event history.Event) {
		h.Record(event)
		h.meter.Observe(recorder.Now(), &event)
		h.overtime.observe(&event)
		r.nemesis.Events().Observe(&event)
		r.showGuide(&event)
	})
	return h
}

// violationsSoFar judges the history as far as it goes, within a limit unless that is 0.
// The verdict is given later, on the whole history, and so is any error.
func (h *host) violationsSoFar(ctx context.Context, limit time.Duration) []checker.Check {
	h.Flush()
	r := h.session
	options := checker.Options{Custom: r.subject.OwnModel(r.plan.Workload.Name), Timeout: limit}
	result, err := judge.File(ctx, filepath.Join(r.dir, store.HistoryFile), options)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(result.Checks, func(check checker.Check) bool { return check.Verdict != checker.Violation })
}

func (h *host) Call(call *plan.Call)              { h.Scripted(h.calls, call) }
func (h *host) Crashed(node int)                  { h.Driver.Crashed(h.calls, node) }
func (h *host) LastServed() time.Duration         { return h.meter.Last() }
func (h *host) Leader(ctx context.Context) string { return h.session.callers.leader(ctx) }

func (h *host) AwaitReady(ctx context.Context, node int) error {
	return h.session.awaitRecovery(ctx, node)
}
