package main

import (
	"context"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
)

// targets are the packages that are mutated.
var targets = []string{"consensus", "consensus/internal/omega", "nodes/replica/core", "nodes/replica/wal"}

// spared are the files of those that are not: the planted bugs, the names of the
// rules, the real disk, in whose place the simulator has its model, and what only EPaxos uses.
var spared = []string{
	"consensus/defects.go", "consensus/rule.go", "nodes/replica/core/defects.go",
	"nodes/replica/core/protocols.go", "nodes/replica/core/epaxos.go", "nodes/replica/core/epaxos_record.go",
	"nodes/replica/wal/folder.go", "nodes/replica/wal/sync_linux.go", "nodes/replica/wal/sync_other.go",
}

// findMutants lists every mutant of the targets.
func findMutants(ctx context.Context) ([]mutant, error) {
	exports, sources := map[string]string{}, map[string][]string{}
	args := []string{"list", "-export", "-deps", "-f", "{{.ImportPath}}\t{{.Export}}\t{{join .GoFiles \"\\t\"}}"}
	for _, target := range targets {
		args = append(args, "./"+target)
	}
	list := exec.CommandContext(ctx, "go", args...)
	list.Stderr = os.Stderr
	listing, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w; run this from the root of the module", err)
	}
	for line := range strings.Lines(string(listing)) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		exports[fields[0]], sources[strings.TrimPrefix(fields[0], module)] = fields[1], fields[2:]
	}
	files := token.NewFileSet()
	imports := importer.ForCompiler(files, "gc", func(name string) (io.ReadCloser, error) { return os.Open(exports[name]) })
	var all []mutant
	for _, target := range targets {
		texts := map[string]string{}
		for _, name := range sources[target] {
			text, err := os.ReadFile(path.Join(target, name))
			if err != nil {
				return nil, err
			}
			texts[path.Join(target, name)] = string(text)
		}
		found, err := mutantsOf(files, imports, texts)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// mutantsOf lists the mutants of one package, given the text of each of its files.
func mutantsOf(files *token.FileSet, imports types.Importer, texts map[string]string) ([]mutant, error) {
	var trees []*ast.File
	for name, text := range texts {
		tree, err := parser.ParseFile(files, name, text, 0)
		if err != nil {
			return nil, err
		}
		trees = append(trees, tree)
	}
	info := &types.Info{Selections: map[*ast.SelectorExpr]*types.Selection{}}
	checked, err := (&types.Config{Importer: imports}).Check("mutated", files, trees, info)
	if err != nil {
		return nil, err
	}
	var all []mutant
	for _, tree := range trees {
		if file := files.File(tree.Pos()); !slices.Contains(spared, file.Name()) {
			f := finder{file: file, text: texts[file.Name()], info: info, pkg: checked, seen: map[string]int{}}
			all = append(all, f.findIn(tree)...)
		}
	}
	return all, nil
}
