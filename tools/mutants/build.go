package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

const (
	module = "github.com/faultline-harness/faultline/"
	// mutantEnv gives the number of the mutant that is switched on, from 1.
	mutantEnv = "FAULTLINE_MUTANT"
)

// switchSource is added to each mutated package.
const switchSource = `package %s

import (
	"os"
	"strconv"
)

var liveMutant, _ = strconv.Atoi(os.Getenv("` + mutantEnv + `"))

func mutantChoice[T any](on bool, mutated, original T) T {
	if on {
		return mutated
	}
	return original
}
`

// build makes this program again with the sample in it, and leaves the tree as it is.
func build(ctx context.Context, sample []mutant, scratch string) (program string, err error) {
	texts := map[string]string{}
	for _, m := range sample {
		text, err := os.ReadFile(m.file)
		if err != nil {
			return "", err
		}
		texts[m.file] = weave(m.file, string(text), sample)
		texts[path.Join(path.Dir(m.file), "mutant.go")] = fmt.Sprintf(switchSource, path.Base(path.Dir(m.file)))
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for name, text := range texts {
		woven := filepath.Join(scratch, strings.ReplaceAll(name, "/", "-"))
		overlay.Replace[filepath.Join("..", name)] = woven // the build runs in tools/
		if err := os.WriteFile(woven, []byte(text), 0o644); err != nil {
			return "", err
		}
	}
	encoded, err := json.Marshal(overlay)
	if err != nil {
		return "", err
	}
	overlayFile, program := filepath.Join(scratch, "overlay.json"), filepath.Join(scratch, "mutants")
	if err := os.WriteFile(overlayFile, encoded, 0o644); err != nil {
		return "", err
	}
	compile := exec.CommandContext(ctx, "go", "-C", "tools", "build", "-ldflags=-s -w", "-overlay", overlayFile,
		"-o", program, "./mutants")
	compile.Stderr = os.Stderr
	return program, compile.Run()
}

// weave returns a file's text with its share of the sample in it.
func weave(file, text string, sample []mutant) string {
	type insertion struct {
		// Insertions at one offset go by rank, so that they nest.
		offset, rank int
		text         string
	}
	var insertions []insertion
	for i, m := range sample {
		if m.file == file {
			on := fmt.Sprintf("(liveMutant == %d)", i+1)
			outer := (m.end-m.start)*len(sample) + i
			insertions = append(insertions,
				insertion{m.start, -outer, strings.ReplaceAll(m.before, onMark, on)}, insertion{m.end, outer, m.after})
		}
	}
	slices.SortFunc(insertions, func(a, b insertion) int { return cmp.Or(a.offset-b.offset, a.rank-b.rank) })
	var woven strings.Builder
	done := 0
	for _, in := range insertions {
		woven.WriteString(text[done:in.offset] + in.text)
		done = in.offset
	}
	return woven.String() + text[done:]
}
