package faultline

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/anishathalye/porcupine"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
	"github.com/faultline-harness/faultline/workloads"
)

func notes(edit func(*Workload)) *Workload {
	w := &Workload{
		Name: "notes", Look: workloads.Op{F: "show"},
		Next: func(*rand.Rand, int64) workloads.Op { return workloads.Op{F: "note", Arg: history.Text("a")} },
		Model: porcupine.Model{
			Init: func() any { return nil }, Step: func(state, _, _ any) (bool, any) { return true, state },
		},
	}
	if edit != nil {
		edit(w)
	}
	return w
}

func TestAWorkloadOfYourOwnGoesIntoThePlanAndComesBackWithIt(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "system.yaml")
	if err := os.WriteFile(file, []byte("image: x\nport: 1\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	p, s, err := setup.Prepare(Config{System: file, Custom: notes(nil)})
	if err != nil || p.Workload.Name != "notes" || s.OwnModel("notes") == nil {
		t.Fatalf("%+v, %v", p, err)
	}
	p.Steps = []plan.Step{{Call: &plan.Call{Node: "n1", F: "note", Key: 1, Arg: history.Text("b")}}}
	if err := p.Write(filepath.Join(dir, store.PlanFile)); err != nil {
		t.Fatal(err)
	}
	if _, s, err := setup.Prepare(Config{Plan: dir, Custom: notes(nil)}); err != nil || s.OwnModel("notes") == nil {
		t.Errorf("a replay: %v", err)
	}
	for want, config := range map[string]Config{
		"as Config.Custom": {Plan: dir},
		"and not your own": {Plan: dir, Custom: notes(func(w *Workload) { w.Name = "other" })},
		"not both":         {System: file, Workload: "register", Custom: notes(nil)},
		"needs a Name":     {Custom: notes(func(w *Workload) { w.Name = "" })},
		"is a built-in":    {Custom: notes(func(w *Workload) { w.Name = "set" })},
		"needs Next":       {Custom: notes(func(w *Workload) { w.Next = nil })},
		"or NewSession, and not both": {Custom: notes(func(w *Workload) {
			w.NewSession = func(workloads.Caller) workloads.Session { return nil }
		})},
		"or LookAt, and not both": {Custom: notes(func(w *Workload) { w.LookAt = showAll })},
		`list "show" among`:       {Custom: notes(func(w *Workload) { w.Look, w.LookAt = workloads.Op{}, showAll })},
		"Keys to an object":       {Custom: notes(func(w *Workload) { w.Keys = -1 })},
		"needs Init and Step":     {Custom: notes(func(w *Workload) { w.Model.Step = nil })},
		"to linearizability":      {System: file, Custom: notes(nil), Consistency: "serializable"},
	} {
		if _, _, err := setup.Prepare(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}

func showAll(keys []int64) workloads.Op { return workloads.Op{F: "show", Arg: history.JSON(keys)} }

func TestALookMayNameAllTheKeysOfItsObject(t *testing.T) {
	_, s, err := setup.Prepare(Config{System: "etcd", Client: func(workloads.Target) (workloads.Client, error) { return nil, os.ErrClosed },
		Custom: notes(func(w *Workload) {
			w.Keys, w.Look, w.LookAt = 3, workloads.Op{}, showAll
			w.Operations = []*workloads.Operation{{Name: "show", Changes: history.Never, Returns: true}}
		}),
	})
	if err != nil {
		t.Fatal(err)
	}
	w, err := s.Workload("notes")
	if err != nil || w.Look(6) != showAll([]int64{6, 7, 8}).OnKey(6) {
		t.Fatalf("%+v, %v", w, err)
	}
	if w.Admit(workloads.Op{F: "note", Key: 6}) != nil || w.Admit(workloads.Op{F: "note", Key: 7}) == nil {
		t.Error("a plan may call an object by its first key, and by no other")
	}
}
