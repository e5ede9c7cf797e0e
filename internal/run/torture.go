package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/reports/store"
)

// torture runs the workload under the faults, and then on the healed system. It
// returns an error only if it could not begin.
func (r *session) torture(outer context.Context) error {
	config, err := r.newDriverConfig()
	if err == nil && r.subject.FindsLoad() {
		err = r.findLoad(outer, config)
		config.Plan = r.plan
	}
	if err != nil {
		return err
	}
	traffic, err := startTrafficMeter(outer, r.cluster)
	if err != nil {
		return err
	}
	defer r.noteTraffic(outer, traffic)
	recorder, err := history.Create(filepath.Join(r.dir, store.HistoryFile))
	if err != nil {
		return err
	}
	r.setting.Started = recorder.Started()
	ctx, stop := context.WithCancel(outer)
	defer stop()
	var broken atomic.Bool
	abort := func(err error) {
		if err != nil {
			broken.Store(true)
			r.mishap(err)
			stop()
		}
	}
	h := r.newHost(ctx, config, recorder)
	var background sync.WaitGroup
	r.inBackground = func(work func(context.Context)) { background.Go(func() { work(ctx) }) }
	background.Go(func() { abort(r.cluster.Watch(ctx)) })
	background.Go(func() { r.watchHistory(ctx, h, stop) })

	r.display.Say(fmt.Sprintf("running %s for %v; faults: %s; shaper: %s",
		r.plan.Workload.Name, r.plan.Duration, cmp.Or(joinFaults(r.plan.Faults(), ", "), "none"), r.setting.Shaper))
	began := time.Now()
	h.Start(ctx)
	abort(r.nemesis.Run(ctx, h))
	if r.plan.Workload.Clients > 0 {
		r.service = h.meter.Conclude(h.Now())
	}
	h.Stop()
	r.took("run", began)
	if ctx.Err() == nil {
		began = time.Now()
		r.nemesis.Settle(ctx)
		r.recover(ctx, h)
		r.nemesis.Audit(ctx)
		r.took("recover", began)
	}
	if outer.Err() != nil {
		r.mishap(fmt.Errorf("interrupted after %v of %v", recorder.Now().Round(100*time.Millisecond), r.plan.Duration))
	}
	stop()
	background.Wait()
	if !broken.Load() {
		r.mishap(r.cluster.Survey())
	}
	if err := recorder.Close(); err != nil {
		r.mishap(errors.Join(errors.New("the history is cut short"), err))
	}
	return nil
}

// watchHistory shows progress, and stops a run that can no longer be recorded.
func (r *session) watchHistory(ctx context.Context, h *host, stop func()) {
	ticker := time.NewTicker(250 * time.Millisecond)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if h.Err() != nil {
			stop()
		}
		ok, fail, info := h.Counts()
		line := fmt.Sprintf("%3.0fs of %v: %d ok, %d fail, %d info", h.Now().Seconds(), r.plan.Duration, ok, fail, info)
		if open := r.nemesis.Open(); len(open) > 0 {
			line += "; now: " + strings.Join(open, ", ")
		}
		r.display.Status(line)
	}
}
