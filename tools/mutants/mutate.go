package main

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"
)

// A mutant is one small change. All of a sample go into one program, each behind a
// switch, so a mutant is text to put before and after a piece of the source. In that
// text, onMark stands for its switch.
type mutant struct {
	// name says what changes, in words that edits elsewhere leave as they are.
	name          string
	file          string
	line          int
	start, end    int
	before, after string
}

const onMark = "\x00"

// pick returns a sample, by name. Whether a mutant is in it hardly depends on the others.
func pick(all []mutant, seed int64, count int) []mutant {
	lots := map[string]string{}
	for _, m := range all {
		sum := sha256.Sum256(fmt.Append(nil, seed, m.name))
		lots[m.name] = string(sum[:])
	}
	sample := slices.SortedFunc(slices.Values(all), func(a, b mutant) int { return cmp.Compare(lots[a.name], lots[b.name]) })
	sample = sample[:min(count, len(sample))]
	slices.SortFunc(sample, func(a, b mutant) int { return cmp.Compare(a.name, b.name) })
	return sample
}

// A finder lists the mutants of one file.
type finder struct {
	file *token.File
	text string
	info *types.Info
	pkg  *types.Package

	function string
	// seen counts each name, to tell twins apart.
	seen  map[string]int
	found []mutant
}

func (f *finder) findIn(tree *ast.File) []mutant {
	for _, declaration := range tree.Decls {
		function, ok := declaration.(*ast.FuncDecl)
		if !ok || function.Name.Name == "String" {
			continue
		}
		f.function = function.Name.Name
		ast.PreorderStack(function.Body, nil, func(node ast.Node, parents []ast.Node) bool {
			switch node := node.(type) {
			case ast.Stmt:
				if f.onlyObserves(node) {
					return false
				}
				f.dropStatement(node, parents)
			case *ast.BinaryExpr:
				f.changeComparison(node)
			case *ast.SelectorExpr:
				f.swapField(node, parents[len(parents)-1])
			}
			return true
		})
	}
	return f.found
}

func (f *finder) source(node ast.Node) string {
	return f.text[f.file.Offset(node.Pos()):f.file.Offset(node.End())]
}

// onlyObserves reports whether a statement tells of a rule, which is no part of the protocol.
func (f *finder) onlyObserves(statement ast.Stmt) bool {
	return strings.HasPrefix(f.source(statement), "p.observe(")
}

func (f *finder) add(node ast.Node, change, before, after string) {
	name := fmt.Sprintf("%s %s: %s", f.file.Name(), f.function, change)
	f.seen[name]++
	if f.seen[name] > 1 {
		name += fmt.Sprintf(" (%d)", f.seen[name])
	}
	f.found = append(f.found, mutant{
		name: name, file: f.file.Name(), line: f.file.Line(node.Pos()),
		start: f.file.Offset(node.Pos()), end: f.file.Offset(node.End()), before: before, after: after,
	})
}

// quote returns the first line of a piece of source.
func (f *finder) quote(node ast.Node) string {
	line, _, _ := strings.Cut(f.source(node), "\n")
	return "`" + strings.TrimSuffix(line, " {") + "`"
}

// dropStatement leaves out a call, an assignment, a loop, or an if that has no else.
func (f *finder) dropStatement(statement ast.Stmt, parents []ast.Node) {
	if len(parents) == 0 {
		return
	}
	switch parents[len(parents)-1].(type) {
	case *ast.BlockStmt, *ast.CaseClause:
	default:
		return
	}
	droppable := false
	switch s := statement.(type) {
	case *ast.ExprStmt, *ast.IncDecStmt, *ast.RangeStmt:
		droppable = true
	case *ast.AssignStmt:
		droppable = s.Tok != token.DEFINE
	case *ast.IfStmt:
		droppable = s.Else == nil
	case *ast.ForStmt:
		droppable = s.Cond != nil
	}
	if droppable {
		f.add(statement, "drop "+f.quote(statement), "if !"+onMark+" { ", " }")
	}
}

// otherComparisons gives each comparison flipped and, where that can be done, shifted by one.
var otherComparisons = map[token.Token][]token.Token{
	token.EQL: {token.NEQ},
	token.NEQ: {token.EQL},
	token.LSS: {token.GEQ, token.LEQ},
	token.LEQ: {token.GTR, token.LSS},
	token.GTR: {token.LEQ, token.GEQ},
	token.GEQ: {token.LSS, token.GTR},
}

func (f *finder) changeComparison(e *ast.BinaryExpr) {
	for _, other := range otherComparisons[e.Op] {
		changed := fmt.Sprint(f.source(e.X), " ", other, " ", f.source(e.Y))
		f.add(e, fmt.Sprintf("%s for %s in %s", other, e.Op, f.quote(e)), "("+onMark+" && "+changed+" || !"+onMark+" && ", ")")
	}
}

// swapField puts, in place of a number or a truth value, the next field of the same type.
func (f *finder) swapField(e *ast.SelectorExpr, parent ast.Node) {
	selection := f.info.Selections[e]
	if selection == nil || selection.Kind() != types.FieldVal || strings.Contains(f.source(e), "(") {
		return
	}
	other := f.nextField(selection)
	if other == nil {
		return
	}
	swapped := f.source(e.X) + "." + other.Name()
	change := fmt.Sprintf("`%s` for %s", swapped, f.quote(e))
	if isPlace(e, parent) {
		f.add(e, change, "(*mutantChoice("+onMark+", &"+swapped+", &", "))")
	} else {
		f.add(e, change, "mutantChoice("+onMark+", "+swapped+", ", ")")
	}
}

func (f *finder) nextField(selection *types.Selection) *types.Var {
	field := selection.Obj()
	if _, basic := field.Type().Underlying().(*types.Basic); !basic {
		return nil
	}
	var holder *types.Struct
	inner := selection.Recv()
	for _, index := range selection.Index() {
		if pointer, ok := inner.Underlying().(*types.Pointer); ok {
			inner = pointer.Elem()
		}
		holder = inner.Underlying().(*types.Struct)
		inner = holder.Field(index).Type()
	}
	index := selection.Index()[len(selection.Index())-1]
	for step := 1; step < holder.NumFields(); step++ {
		other := holder.Field((index + step) % holder.NumFields())
		if types.Identical(other.Type(), field.Type()) && (other.Exported() || other.Pkg() == f.pkg) {
			return other
		}
	}
	return nil
}

// isPlace reports whether an expression is assigned to, or has its address taken.
func isPlace(e ast.Expr, parent ast.Node) bool {
	switch p := parent.(type) {
	case *ast.AssignStmt:
		return slices.Contains(p.Lhs, e)
	case *ast.IncDecStmt:
		return true
	case *ast.UnaryExpr:
		return p.Op == token.AND
	}
	return false
}
