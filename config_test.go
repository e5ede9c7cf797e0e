package faultline

import (
	"cmp"
	"io"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/reports/store/judge"
	"github.com/faultline-harness/faultline/workloads"
)

func pair(edit func(*System)) *System {
	s := &System{
		Name: "pair", Nodes: 2, Image: "pair", Port: 80, Data: []string{"/data"},
		Args:     func(self workloads.Node, all []workloads.Node) []string { return []string{self.Name, all[0].Host} },
		Client:   func(workloads.Target) (workloads.Client, error) { return nil, io.EOF },
		Defaults: Defaults{Timeout: 3 * time.Second, LeaderOnly: true},
	}
	if edit != nil {
		edit(s)
	}
	return s
}

func passing(name string) []Check {
	return []Check{{Name: name, Judge: func(Record) (checker.Verdict, string) { return checker.Pass, "" }}}
}

func mustRefuse(t *testing.T, err error, want string) {
	t.Helper()
	if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), want) {
		t.Errorf("want bad input with %q, got %v", want, err)
	}
}

func TestASystemWrittenInGoComesBackOnlyFromGo(t *testing.T) {
	p, s, err := setup.Prepare(Config{CustomSystem: pair(nil), Nodes: 4})
	sample.Must(t, err)
	if p.System != (plan.System{Name: "pair", Go: true, Nodes: 4}) || p.Workload.Timeout.Std() != 3*time.Second || len(s.Callable) != 4 {
		t.Errorf("got %+v and %+v", p.System, p.Workload)
	}
	all := []workloads.Node{{Name: "n1", Host: "192.0.2.1"}, {Name: "n2"}}
	if process, err := s.Nodes[1].Render(all[1], all, nodes.Life{}); err != nil || strings.Join(process.Command, " ") != "n2 192.0.2.1" {
		t.Errorf("got %+v, %v", process, err)
	}

	dir := t.TempDir()
	sample.Must(t, p.Write(filepath.Join(dir, store.PlanFile)))
	if _, s, err := setup.Prepare(Config{Plan: dir, CustomSystem: pair(nil)}); err != nil || len(s.Nodes) != 4 {
		t.Errorf("a replay: %v", err)
	}
	_, err = Replay(t.Context(), Config{Plan: dir}, 1)
	mustRefuse(t, err, "runs only from Go")
	_, err = Run(t.Context(), Config{Plan: dir, CustomSystem: pair(func(s *System) { s.Name = "other" })})
	mustRefuse(t, err, "and not your own")
}

func TestAPlanWrittenInGoIsCompletedFromItsSystemAndLeftAsItIs(t *testing.T) {
	given := func() *plan.Plan {
		return &plan.Plan{Duration: plan.Duration(time.Second), Steps: []plan.Step{{Call: &plan.Call{Node: "n2", F: "read"}}}}
	}
	value := given()
	p, _, err := setup.Prepare(Config{CustomSystem: pair(nil), CustomPlan: value})
	sample.Must(t, err)
	if w := p.Workload; w.Name != "register" || w.Timeout.Std() != 3*time.Second || !w.LeaderOnly || p.System.Nodes != 2 {
		t.Errorf("got %+v", p)
	}
	if !reflect.DeepEqual(value, given()) {
		t.Errorf("it was changed to %+v", value)
	}
}

func TestBadConfigsAreRefused(t *testing.T) {
	with := func(edit func(*System)) Config { return Config{CustomSystem: pair(edit)} }
	calling := func(node, f string) Config {
		steps := []plan.Step{{Call: &plan.Call{Node: node, F: f}}}
		return Config{CustomSystem: pair(nil), CustomPlan: &plan.Plan{Duration: plan.Duration(time.Second), Steps: steps}}
	}
	for want, config := range map[string]Config{
		"System or CustomSystem":        {System: "etcd", CustomSystem: pair(nil)},
		"Plan or CustomPlan":            {Plan: "x", CustomPlan: new(plan.Plan)},
		"holds all of a run's settings": {CustomPlan: new(plan.Plan), Clients: 2},
		"names no system":               {CustomPlan: new(plan.Plan)},
		"n3":                            calling("n3", "read"),
		"/steps/0/call":                 calling("n1", "fly"),
		"a system needs a Name":         with(func(s *System) { s.Name = "../x" }),
		"is a built-in system":          with(func(s *System) { s.Name = "paxos" }),
		"either a Binary or an Image":   with(func(s *System) { s.Binary = "sh" }),
		"the Binary of the system":      with(func(s *System) { s.Binary, s.Image = "./absent", "" }),
		"needs a Port":                  with(func(s *System) { s.Port = 0 }),
		"absolute paths":                with(func(s *System) { s.Data = []string{"data"} }),
		"needs a Client":                with(func(s *System) { s.Client = nil }),
		"negative":                      with(func(s *System) { s.Defaults.Hold = -1 }),
		"only to the built-in":          {CustomSystem: pair(nil), F: new(1)},
		"a check needs a Name":          {Checks: passing("")},
		"another check called faults":   {Checks: passing("faults")},
		"another check called twice":    {Checks: append(passing("twice"), passing("twice")...)},
		"needs Judge":                   {Checks: []Check{{Name: "idle"}}},
		"shaper":                        {Shaper: "tc"},
	} {
		_, _, err := setup.Prepare(config)
		mustRefuse(t, err, want)
	}
	_, err := Simulate(t.Context(), Config{Checks: passing("mine")}, time.Second)
	mustRefuse(t, err, "code of your own runs on containers")
}

func TestZeroCanBeTheSeed(t *testing.T) {
	exact, _, err := setup.Prepare(Config{ExactSeed: true})
	fresh, _, freshErr := setup.Prepare(Config{})
	if sample.Must(t, cmp.Or(err, freshErr)); exact.Seed != 0 || fresh.Seed == 0 {
		t.Errorf("got %d and %d", exact.Seed, fresh.Seed)
	}
}

func TestAUsersViolationOutlivesItsCode(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "run")
	p, _, err := setup.Prepare(Config{Faults: "none", Duration: time.Second, Clients: 2, Seed: 1})
	sample.Must(t, err)
	result, err := Simulate(t.Context(), Config{CustomPlan: p, Out: dir}, time.Minute)
	if err != nil || result.Verdict != checker.Pass {
		t.Fatalf("%+v, %v", result, err)
	}
	saved := result.Saved
	saved.Checks = append(saved.Checks, checker.Check{Name: "mine", Verdict: checker.Violation, Detail: "<b>late</b>", User: true})
	saved.Verdict = checker.Violation
	sample.Must(t, store.WriteResult(dir, saved))
	sample.Must(t, reports.WriteRun(dir))
	sample.InOrder(t, sample.Read(t, dir, store.ReportFile), "mine", "&lt;b&gt;late")

	again, err := judge.Run(t.Context(), dir, checker.Options{})
	if err != nil || again.Verdict != checker.Violation || !reflect.DeepEqual(again.Checks, saved.Checks) {
		t.Errorf("judged again: %+v, %v", again, err)
	}
	_, err = Replay(t.Context(), Config{Plan: dir, Sim: true}, 1)
	mustRefuse(t, err, "among Config.Checks")
	_, err = Shrink(t.Context(), Config{Plan: dir}, time.Second)
	mustRefuse(t, err, "among Config.Checks")
	_, _, err = setup.Prepare(Config{Plan: dir, Checks: passing("mine")})
	sample.Must(t, err)
}
