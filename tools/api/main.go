// Api holds the module in the current folder to the Go names that a release's docs
// and examples showed. With -write it records those that they show.
package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const recordFile = ".ci/api.txt"

func main() {
	write := flag.Bool("write", false, "write "+recordFile+" from the docs and the examples")
	flag.Parse()
	do := check
	if *write {
		do = record
	}
	if err := do("."); err != nil {
		fmt.Fprintln(os.Stderr, "api:", err)
		os.Exit(1)
	}
}

func record(root string) error {
	code, err := shownCode(root)
	if err != nil {
		return err
	}
	lines, err := describe(root, code)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(root, recordFile), []byte(strings.Join(lines, "\n")+"\n"), 0o644)
}

// check describes the names in the record, so that a promise outlives its page of the docs.
func check(root string) error {
	recorded, err := os.ReadFile(filepath.Join(root, recordFile))
	if err != nil {
		return err
	}
	lines, err := describe(root, string(recorded))
	if err != nil {
		return err
	}
	var broken strings.Builder
	for promise := range strings.SplitSeq(strings.TrimSpace(string(recorded)), "\n") {
		if slices.Contains(lines, promise) {
			continue
		}
		name, _, _ := strings.Cut(promise, " ")
		found := "nothing"
		if i := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, name+" ") }); i >= 0 {
			found = lines[i]
		}
		fmt.Fprintf(&broken, "\n  promised: %s\n  found:    %s", promise, found)
	}
	if broken.Len() > 0 {
		return fmt.Errorf("what %s promises has changed:%s", recordFile, &broken)
	}
	return nil
}
