package main

import (
	_ "embed"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

const survivorsFile = "tools/mutants/survivors.txt"

//go:embed survivors.txt
var survivorsText string

// kinds are the reasons for which a mutant may survive. survivors.txt says what each means.
var kinds = []string{"equivalent", "redundant", "cost", "words", "unreached"}

// survivors maps the name of each explained mutant to its kind.
type survivors map[string]string

// readSurvivors reads entries of two lines or more: a name, and under it, indented, "kind: reason".
func readSurvivors(text string) (survivors, error) {
	explained := survivors{}
	lines := strings.Split(text, "\n")
	for i, name := range lines {
		if name == "" || strings.HasPrefix(name, "#") || strings.HasPrefix(name, "\t") {
			continue
		}
		var kind, reason string
		if i+1 < len(lines) && strings.HasPrefix(lines[i+1], "\t") {
			kind, reason, _ = strings.Cut(lines[i+1][1:], ": ")
		}
		if !slices.Contains(kinds, kind) || reason == "" {
			return nil, fmt.Errorf("%s:%d: the next line must be a tab and \"kind: reason\"; the kinds are %s",
				survivorsFile, i+1, strings.Join(kinds, ", "))
		}
		explained[name] = kind
	}
	return explained, nil
}

func score(sample []mutant, causes []string, explained survivors) string {
	counts := map[string]int{}
	for i, m := range sample {
		switch {
		case causes[i] != "":
			counts["killed"]++
		case explained[m.name] != "":
			counts[explained[m.name]]++
		default:
			counts["unexplained"]++
		}
	}
	text := fmt.Sprintf("%d mutants:\n", len(sample))
	for _, kind := range slices.Concat([]string{"killed"}, kinds, []string{"unexplained"}) {
		text += fmt.Sprintf("%6d %s\n", counts[kind], kind)
	}
	return text
}

// verify holds the list against what happened: it must explain every survivor, and
// nothing that dies or no longer exists.
func verify(all, sample []mutant, causes []string, explained survivors) error {
	var flaws []error
	for i, m := range sample {
		switch listed := explained[m.name] != ""; {
		case causes[i] == "" && !listed:
			flaws = append(flaws, fmt.Errorf("survives, and %s does not say why: %s", survivorsFile, m.name))
		case causes[i] != "" && listed:
			flaws = append(flaws, fmt.Errorf("dies, so take it out of %s: %s", survivorsFile, m.name))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(explained)) {
		if !slices.ContainsFunc(all, func(m mutant) bool { return m.name == name }) {
			flaws = append(flaws, fmt.Errorf("no longer exists, so take it out of %s: %s", survivorsFile, name))
		}
	}
	return errors.Join(flaws...)
}
