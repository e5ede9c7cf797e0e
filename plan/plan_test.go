package plan

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/faultline-harness/faultline/internal/exit"
)

const fixture = "testdata/format1.json"

func fixtureText(t testing.TB) string {
	t.Helper()
	data, err := os.ReadFile(fixture)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestMistakesNameTheLineAndCause(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`"format": 1,`, `"format": 4, "novel": 1,`, ":2: format: the plan has format 4"},
		{`"format": 1,`, ``, ":1: format: missing"},
		{`"seed": 7,`, `"seed": 7`, ":4: not valid JSON"},
		{`"seed": 7,`, `"seed": 7, "seed": 8,`, ":3: not valid JSON: duplicate"},
		{`"seed": 7,`, `"seed": "7",`, ":3: seed: expected a whole number"},
		{`"loss"`, `"los"`, `:15: steps[2].links[0]: unknown key "los" (did you mean "loss"?)`},
		{`"for": "1.5s"`, `"for": 1.5`, ":14: steps[2].for: expected a duration"},
		{`"for": "1.5s"`, `"for": "15"`, ":14: steps[2].for: expected a duration"},
		{`"for": "1.5s"`, `"for": "15s"`, ":14: steps[2].for: the fault would outlast"},
		{`"n4", "n5"`, `"n4", "n6"`, `:16: steps[3].nodes: unknown node "n6"`},
		{`"n4", "n5"`, `"n4", "n4"`, `:16: steps[3].nodes: n4 is named twice`},
		{`"to": ["n1"]`, `"to": [""]`, `:12: steps[0].links[1].to: unknown node ""`},
		{`"node": "n2"`, `"node": "n02"`, `:13: steps[1].call.node: unknown node "n02"`},
		{`0.25`, `25`, ":15: steps[2].links[0]: loss, duplicate and reorder are chances"},
		{`"to": ["n2"], "cut": true`, `"to": ["n2"]`, ":11: steps[0].links[0]: this link has no effect"},
		{`"timeout": "1s", `, ``, ":5: workload.timeout: must be above 0s"},
	} {
		path := filepath.Join(t.TempDir(), "plan.json")
		if err := os.WriteFile(path, []byte(strings.Replace(fixtureText(t), c.old, c.new, 1)), 0o644); err != nil {
			t.Fatal(err)
		}
		_, err := Read(path)
		if exit.Code(err) != exit.BadInput || !strings.Contains(err.Error(), path+c.want) {
			t.Errorf("with %s: got %v, want %s", c.new, err, c.want)
		}
	}
}

func TestPlansSavedOnWindowsReadTheSame(t *testing.T) {
	want, err := Read(fixture)
	if err != nil {
		t.Fatal(err)
	}
	got, err := parse("plan.json", []byte("\ufeff"+strings.ReplaceAll(fixtureText(t), "\n", "\r\n")))
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestEffectsCompose(t *testing.T) {
	ms := Duration(time.Millisecond)
	all := NodeNames(3)
	matrix := Compose(3,
		Link{From: all, To: all, Effect: Effect{Delay: 10 * ms, Loss: 0.5, Rate: 9000}},
		Link{From: all[:1], To: all[1:2], Effect: Effect{Delay: 5 * ms, Loss: 0.5}},
		Link{From: all[1:2], To: all[:1], Effect: Effect{Cut: true}})
	base := Effect{Delay: 10 * ms, Loss: 0.5, Rate: 9000}
	want := Matrix{
		{{}, {Delay: 15 * ms, Loss: 0.75, Rate: 9000}, base},
		{{Cut: true}, {}, base},
		{base, base, {}},
	}
	if diff := cmp.Diff(want, matrix); diff != "" {
		t.Error(diff)
	}
}

func TestTheLeaderTradesPlacesWithItsStandIn(t *testing.T) {
	step := Step{Leader: "n1", Links: []Link{{From: []string{"n1"}, To: []string{"n2", "n3"}}}}
	want := Step{Leader: "n3", Links: []Link{{From: []string{"n3"}, To: []string{"n2", "n1"}}}}
	if diff := cmp.Diff(want, step.WithLeader("n3")); diff != "" {
		t.Error(diff)
	}
	if step.Links[0].From[0] != "n1" {
		t.Error("the plan's own step was changed")
	}
}

// Whatever is accepted can be composed, and survives being written and read.
func FuzzRead(f *testing.F) {
	f.Add([]byte(fixtureText(f)))
	f.Add([]byte(`[]`))
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := parse("plan.json", data)
		if err != nil {
			return
		}
		for _, step := range p.Steps {
			Compose(p.System.Nodes, step.Links...)
		}
		written, err := p.encode()
		if err != nil {
			t.Fatal(err)
		}
		if _, err := parse("plan.json", written); err != nil {
			t.Fatal(err)
		}
	})
}
