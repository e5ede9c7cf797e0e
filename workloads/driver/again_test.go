package driver

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

func TestEachKeyIsReadAgainAtTheLeaderUnlessReadingChangesIt(t *testing.T) {
	for workload, can := range map[string]bool{"register": true, "consensus": true, "set": true, "list-append": true, "queue": false} {
		synctest.Test(t, func(t *testing.T) {
			var refusing atomic.Bool
			client := opFunc(func(ctx context.Context, _ workloads.Op) (history.Value, error) {
				if refusing.Load() {
					return history.Value{}, workloads.Definite(errors.New("no leader"))
				}
				return answers(ctx)
			})
			p := planOf(workload, 2)
			d, events := recorded(t, p, client, client, client)
			d.Start(t.Context())
			time.Sleep(time.Second)
			d.Stop()
			finish(t, d)
			if d.CanReadAgain() != can {
				t.Fatalf("%s can be read again: %v", workload, !can)
			}
			if !can {
				return
			}
			before := len(*events)
			read, whole := d.ReadAgain(t.Context(), 1, time.Minute)
			keys := map[history.Value]bool{}
			for _, event := range (*events)[before:] {
				if keys[event.Key] = true; event.Node != "n2" {
					t.Errorf("%s: a read went to %s", workload, event.Node)
				}
			}
			if !whole || read < 2 || workload != "list-append" && len(keys) != read {
				t.Errorf("%s: %d reads of %d keys; whole: %v", workload, read, len(keys), whole)
			}

			refusing.Store(true)
			before = len(*events)
			if read, whole := d.ReadAgain(t.Context(), 1, 5*time.Second); read != 0 || whole || len(*events) > before+20 {
				t.Errorf("%s, at a leader that refuses: %d reads, %d events; whole: %v", workload, read, len(*events)-before, whole)
			}
		})
	}
}

func TestANudgeIsAChangeOnAKeyOfNoRun(t *testing.T) {
	for _, workload := range []string{"register", "consensus", "set", "bank", "queue"} {
		synctest.Test(t, func(t *testing.T) {
			var ops []workloads.Op
			client := opFunc(func(ctx context.Context, op workloads.Op) (history.Value, error) {
				ops = append(ops, op)
				return answers(ctx)
			})
			Nudger(configOf(t, planOf(workload, 0), client, client))(t.Context())
			if len(ops) == 0 || ops[0].Key >= 0 || ops[0].F == workloads.Read {
				t.Errorf("%s: %+v", workload, ops)
			}
		})
	}
}
