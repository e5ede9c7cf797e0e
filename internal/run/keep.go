package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
)

func admitKeeping(p *plan.Plan, options Options) error {
	switch step := options.KeepAt; {
	case step == nil:
		return nil
	case len(p.Steps) == 0:
		return exit.Badf("--keep-at is %d, but the plan has no steps; --keep leaves the cluster up at the end", *step)
	case *step < 0 || *step >= len(p.Steps):
		return exit.Badf("--keep-at is %d, but the plan has the steps 0 to %d", *step, len(p.Steps)-1)
	}
	return nil
}

func (o Options) keeps() bool { return o.Keep || o.KeepAt != nil }

// halt ends the clients and the logs, and all else of the cluster that is not needed once the verdict is known.
// The rest goes with closeCluster.
func (r *session) halt(ctx context.Context) (closeCluster func() error, err error) {
	saver := r.dataSaver()
	if saver == nil && !r.options.keeps() {
		return func() error { return nil }, r.stop()
	}
	r.callers.close()
	if r.options.keeps() {
		return r.cluster.Close, r.keepCluster(ctx)
	}
	saver.Halt()
	return r.cluster.Close, nil
}

// keepCluster leaves the cluster up, and notes how to reach it.
func (r *session) keepCluster(ctx context.Context) error {
	r.setting.Held = r.nemesis.Held()
	keeper, able := r.cluster.(nodes.Keeper)
	if !able {
		return errors.New("this backend cannot keep a cluster")
	}
	directions, err := keeper.Keep(ctx)
	if err != nil {
		return fmt.Errorf("cannot keep the cluster: %w", err)
	}
	when := "as the run ended"
	if step := r.options.KeepAt; r.setting.Held {
		when = fmt.Sprintf("at steps[%d]; faults that still hold: %s", *step, cmp.Or(strings.Join(r.nemesis.Open(), ", "), "none"))
	} else if step != nil {
		when += fmt.Sprintf(", since steps[%d] never began", *step)
	}
	r.kept = "The cluster is kept " + when + ".\n\n" + directions
	return nil
}
