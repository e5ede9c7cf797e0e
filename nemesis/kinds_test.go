package nemesis

import (
	"context"
	"errors"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/plan"
)

func flood() *Kind {
	return &Kind{
		Name: "flood", Args: map[string][]string{"size": {"1k", "1m"}},
		Inject: OnEachNode(func(context.Context, Victim) (string, error) { return "is flooded", nil }, nil),
		Check: func(step plan.Step) error {
			if step.Args["size"] == "0" {
				return errors.New("that is no flood")
			}
			return nil
		},
	}
}

func mustAdd(t *testing.T, custom ...*Kind) Kinds {
	t.Helper()
	kinds, err := Builtin().With(custom...)
	if err != nil {
		t.Fatal(err)
	}
	return kinds
}

func TestEveryBuiltinKindIsWhole(t *testing.T) {
	for _, kind := range builtin {
		if kind.Hint == "" || kind.Draw == nil || kind.Weight < 1 {
			t.Errorf("%s needs a Hint, a Draw and a Weight", kind.Name)
		}
		if !kind.OnLinks && (kind.Verb == "" || kind.Story == nil) {
			t.Errorf("%s acts on nodes, so it needs a Verb and a Story", kind.Name)
		}
		if _, err := os.Stat(string(kind.Name) + ".go"); err != nil || Of(kind.Name) != kind {
			t.Errorf("%s needs a name and a file of its own: %v", kind.Name, err)
		}
	}
}

func TestALineInTheListIsAllThatAKindNeeds(t *testing.T) {
	before := builtin
	defer func() { builtin = before }()
	builtin = append(slices.Clip(builtin), &Kind{Name: "hush", Default: true, Weight: 1, OnLinks: true, Draw: drawLinks})

	steps := drawValid(t, Builtin(), Options{Seed: 1, Nodes: 3, Faults: Builtin().Defaults(), Duration: time.Minute})
	if !slices.ContainsFunc(steps, func(step plan.Step) bool { return step.Fault == "hush" }) {
		t.Error("it is not drawn")
	}
	if new(Follower).FaultsOpened(&history.Event{F: "hush"}) != 1 || len(Custom([]plan.Fault{"hush"})) > 0 {
		t.Error("it does not count as a built-in fault")
	}
}

// namesAKind has, by file, the kinds that code outside a kind's own files may test for.
var namesAKind = map[string][]string{
	"nemesis/kill.go":                       {"power"},         // its caveat is about that kind
	"cmd/harness/internal/bounds/bounds.go": {"partition"},     // it looks for the step that it has written itself
	"internal/run/agreement.go":             {"kill", "pause"}, // it records the strikes that it makes itself
	"sim/search/search.go":                  {"kill", "links"}, // it asks whether it may write such steps itself
}

// Code may write a step of some kind, but must ask the Kind for all else.
func TestNothingElseSwitchesOnAKind(t *testing.T) {
	err := filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		path = strings.TrimPrefix(filepath.ToSlash(path), "../")
		for node := range ast.Preorder(file) {
			for _, kind := range kindsTestedBy(node) {
				if !strings.HasPrefix(path, "nemesis/"+kind) && !slices.Contains(namesAKind[path], kind) {
					t.Errorf("%s tests for %s by name; give Kind a field, and ask that", path, kind)
				}
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

// kindsTestedBy lists the kinds that a comparison, a case, an index or a call names by their constants.
func kindsTestedBy(node ast.Node) (kinds []string) {
	var operands []ast.Expr
	switch node := node.(type) {
	case *ast.BinaryExpr:
		operands = []ast.Expr{node.X, node.Y}
	case *ast.CaseClause:
		operands = node.List
	case *ast.IndexExpr:
		operands = []ast.Expr{node.Index}
	case *ast.CallExpr:
		operands = node.Args
	}
	for _, operand := range operands {
		name, ofPlan := strings.CutPrefix(strings.ToLower(types.ExprString(operand)), "plan.")
		if ofPlan && Builtin().Find(plan.Fault(name)) != nil {
			kinds = append(kinds, name)
		}
	}
	return kinds
}

func drawValid(t *testing.T, kinds Kinds, options Options) []plan.Step {
	t.Helper()
	options.Kinds = kinds
	p := plan.Plan{
		Format: plan.Format, System: plan.System{Name: "s", Nodes: options.Nodes}, Duration: plan.Duration(options.Duration),
		Workload: plan.Workload{Name: "register", Timeout: 1, Recovery: 1}, Steps: Draw(options),
	}
	if err := p.Validate(kinds.Check); err != nil {
		t.Fatal(err)
	}
	return p.Steps
}

func TestACustomKindIsDrawnAimedAndOverlapped(t *testing.T) {
	kinds, seen := mustAdd(t, flood()), map[string]bool{}
	for seed := range int64(10) {
		options := Options{Seed: seed, Nodes: 5, Faults: kinds.Defaults(), Duration: time.Minute}
		steps := drawValid(t, kinds, options)
		if !reflect.DeepEqual(steps, drawValid(t, kinds, options)) {
			t.Fatalf("seed %d draws two plans", seed)
		}
		for i, step := range steps {
			if step.Fault == "flood" {
				seen[step.Label], seen[step.Args["size"]] = true, true
				seen["aimed"] = seen["aimed"] || step.Leader != ""
				seen["overlapped"] = seen["overlapped"] || i+1 < len(steps) && steps[i+1].At < step.At+step.For
			}
		}
		options.Faults = Builtin().Fair()
		if !reflect.DeepEqual(drawValid(t, kinds, options), drawValid(t, Builtin(), options)) {
			t.Errorf("seed %d: a kind that is not asked for changes the plan", seed)
		}
	}
	for _, want := range append([]string{"1k", "1m", "aimed", "overlapped"}, nodeShapes...) {
		if !seen[want] {
			t.Errorf("no flood is %q", want)
		}
	}
	if Builtin().Find("flood") != nil || slices.Contains(kinds.Fair(), "flood") {
		t.Error(`it is among the built-in kinds, or in "all"`)
	}
}

func TestMistakesInACustomKindAreRefused(t *testing.T) {
	for _, c := range []struct {
		spoil func(*Kind)
		want  string
	}{
		{func(k *Kind) { k.Name = "" }, "lower-case letters"},
		{func(k *Kind) { k.Name = "a,b" }, "lower-case letters"},
		{func(k *Kind) { k.Name = plan.Kill }, "another fault has that name"},
		{func(k *Kind) { k.Name = "restart" }, "its own use"},
		{func(k *Kind) { k.Name = "slow" }, "its own use"},
		{func(k *Kind) { k.Name = "all" }, "its own use"},
		{func(k *Kind) { k.Inject = nil }, "it does nothing"},
		{func(k *Kind) { k.OnLinks = true }, "a fault on links"},
		{func(k *Kind) { k.Shapes = Shapes("leeder") }, `did you mean "leader"`},
		{func(k *Kind) { k.Args["port"] = nil }, `"port" has no value`},
	} {
		kind := flood()
		c.spoil(kind)
		_, err := Builtin().With(kind)
		mustSay(t, err, c.want)
	}
	_, err := Builtin().With(flood(), flood())
	mustSay(t, err, "another fault has that name")
	_, err = Builtin().With(nil)
	mustSay(t, err, "is nil")
}

func TestAHistoryNamesItsCustomFaults(t *testing.T) {
	var follower Follower
	var got []int
	declared := CustomFaults.Event(Words([]string{"flood"}))
	for _, event := range []history.Event{{F: "flood"}, declared, {F: "flood"}, {F: "note"}, {F: "kill"}, {F: "heal"}, {F: "restart"}} {
		got = append(got, follower.FaultsOpened(&event))
	}
	if want := []int{0, 0, 1, 0, 1, -1, -1}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
