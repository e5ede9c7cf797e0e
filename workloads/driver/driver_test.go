package driver

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/workloads"
)

type clientFunc func(context.Context) (history.Value, error)

func (f clientFunc) Invoke(ctx context.Context, _ workloads.Op) (history.Value, error) { return f(ctx) }
func (clientFunc) Close() error                                                        { return nil }

var (
	answers = clientFunc(func(context.Context) (history.Value, error) { return history.Int(7), nil })
	hangs   = clientFunc(func(ctx context.Context) (history.Value, error) { <-ctx.Done(); return history.Value{}, ctx.Err() })
)

// called returns a driver that has made one call at n1, and its history.
func called(t *testing.T, clients ...workloads.Client) (*Driver, *[]history.Event) {
	t.Helper()
	p := planOf("script", 0)
	d, events := recorded(t, p, clients...)
	d.Scripted(t.Context(), &plan.Call{Node: "n1", F: workloads.Propose, Key: 1, Value: 7})
	d.Stop()
	return d, events
}

// finish makes the last calls on a system whose nodes are all whole.
func finish(t *testing.T, d *Driver) bool {
	return d.Finish(t.Context(), make([]Standing, len(d.router.clients)))
}

func configOf(t *testing.T, p *plan.Plan, clients ...workloads.Client) Config {
	t.Helper()
	workload, err := workloads.Lookup(p.Workload.Name)
	if err != nil {
		t.Fatal(err)
	}
	config := Config{Plan: p, Workload: workload, Clients: clients}
	for i := range clients {
		config.Nodes = append(config.Nodes, workloads.Node{Name: plan.NodeName(i), Host: fmt.Sprintf("192.0.2.%d", i+1)})
	}
	return config
}

// recorded returns a driver, and the history that it will make.
func recorded(t *testing.T, p *plan.Plan, clients ...workloads.Client) (*Driver, *[]history.Event) {
	t.Helper()
	var mutex sync.Mutex
	var events []history.Event
	began := time.Now()
	return New(configOf(t, p, clients...), func(e history.Event) {
		mutex.Lock()
		defer mutex.Unlock()
		e.Time = time.Since(began)
		events = append(events, e)
	}), &events
}

// opFunc is a client that looks at what it is asked.
type opFunc func(context.Context, workloads.Op) (history.Value, error)

func (f opFunc) Invoke(ctx context.Context, op workloads.Op) (history.Value, error) {
	return f(ctx, op)
}
func (opFunc) Close() error { return nil }

func failing(err error) clientFunc {
	return func(context.Context) (history.Value, error) { return history.Value{}, err }
}

func planOf(workload string, clients int) *plan.Plan {
	return &plan.Plan{Seed: 1, Duration: plan.Duration(30 * time.Second), Workload: plan.Workload{
		Name: workload, Clients: clients, Stagger: plan.Duration(20 * time.Millisecond),
		Timeout: plan.Duration(time.Second), Recovery: plan.Duration(10 * time.Second),
	}}
}

func TestOnlyADefiniteErrorIsAFail(t *testing.T) {
	for name, c := range map[string]struct {
		client clientFunc
		want   history.Type
	}{
		"an answer":        {answers, history.OK},
		"a definite error": {failing(workloads.Definite(errors.New("refused"))), history.Fail},
		"another error":    {failing(errors.New("reset")), history.Info},
		"a timeout":        {hangs, history.Info},
		"a panic":          {func(context.Context) (history.Value, error) { panic("bug") }, history.Info},
	} {
		synctest.Test(t, func(t *testing.T) {
			if _, events := called(t, c.client); len(*events) != 2 || (*events)[1].Type != c.want {
				t.Errorf("%s gave %+v", name, *events)
			}
		})
	}
}

func TestAStuckCallGetsTheWholeBoundAndNoHelpFromOtherNodes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, events := called(t, hangs, answers)
		began := time.Now()
		finish(t, d)
		if took := time.Since(began); took < 10*time.Second {
			t.Errorf("it gave up after %v", took)
		}
		var retired []history.Process
		for _, e := range *events {
			if e.Node != "n1" || slices.Contains(retired, e.Process) {
				t.Errorf("unexpected %+v", e)
			}
			if e.Type == history.Info {
				retired = append(retired, e.Process)
			}
		}
	})
}

func TestTheCallsOfAnExcusedNodeGoToAnotherOnceItIsSilent(t *testing.T) {
	for standing, asksIt := range map[Standing]bool{Excused: true, Down: false} {
		synctest.Test(t, func(t *testing.T) {
			d, events := called(t, hangs, answers)
			before := len(*events)
			d.Finish(t.Context(), []Standing{standing, Whole})
			last := (*events)[before:]
			asked := slices.ContainsFunc(last, func(e history.Event) bool { return e.Node == "n1" })
			answered := slices.ContainsFunc(last, func(e history.Event) bool { return e.Node == "n2" && e.Type == history.OK })
			if asked != asksIt || !answered {
				t.Errorf("with the standing %d: %+v", standing, last)
			}
		})
	}
}

func TestOnceAllAreAnsweredEveryNodeIsAsked(t *testing.T) {
	d, events := called(t, answers, answers)
	finish(t, d)
	if !slices.ContainsFunc(*events, func(e history.Event) bool { return e.Node == "n2" && e.Key == history.Int(1) }) {
		t.Errorf("n2 was not asked: %+v", *events)
	}
}

func TestTheHistoryBeginsWithWhatItIsHeldTo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := planOf("list-append", 2)
		p.Workload.Consistency = "snapshot-isolation"
		d, events := recorded(t, p, answers)
		d.Start(t.Context())
		time.Sleep(time.Second)
		d.Stop()
		var value history.Value
		if err := value.UnmarshalJSON([]byte(`{"model": "list-append", "consistency": "snapshot-isolation"}`)); err != nil {
			t.Fatal(err)
		}
		if (*events)[0] != history.Expect.Event(value) {
			t.Errorf("it begins with %+v", (*events)[0])
		}
	})
}

func TestTheHistoryDeclaresWhatNamesDoNotTell(t *testing.T) {
	config := configOf(t, planOf("script", 0), answers)
	config.Workload = &workloads.Workload{Name: "own", Look: workloads.Op{F: "peek"}.OnKey, Next: func(*rand.Rand, int64) workloads.Op {
		return workloads.Op{F: "take"}
	}}
	var marks []string
	d := New(config, func(e history.Event) { marks = append(marks, e.F+" "+e.Value.String()) })
	d.Start(t.Context())
	d.Stop()
	if want := `declare {"look":{"f":"peek","value":null}}`; len(marks) != 1 || marks[0] != want {
		t.Errorf("it begins with %q", marks)
	}
}
