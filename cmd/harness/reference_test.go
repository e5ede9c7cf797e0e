package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/faultline-harness/faultline/internal/testkit/sample"
)

const referencePage = "../../docs/commands.md"

var writeReference = flag.Bool("write-reference", false, "write docs/commands.md from the commands' help")

func TestTheCommandReferenceIsCurrent(t *testing.T) {
	want := reference(newRoot(io.Discard))
	if *writeReference {
		sample.Must(t, os.WriteFile(referencePage, []byte(want), 0o644))
	}
	if diff := cmp.Diff(sample.Read(t, referencePage), want); diff != "" {
		t.Errorf("docs/commands.md is out of date; run 'make docs'.\n%s", diff)
	}
}

// reference puts the help of every command on one page of Markdown. Cobra's own
// generator would write a page for each, and needs two more modules.
func reference(root *cobra.Command) string {
	var page strings.Builder
	page.WriteString("# Commands\n\n`make docs` writes this page from the program's own help, which `harness help COMMAND` prints.\n")
	page.WriteString("\n| command | what it does |\n|---|---|\n")
	listed := availableCommands(root)
	for _, command := range listed {
		anchor := strings.ReplaceAll(command.CommandPath(), " ", "-")
		fmt.Fprintf(&page, "| [`%s`](#%s) | %s |\n", command.Name(), anchor, inCell(command.Short))
	}
	page.WriteString("\n`harness --version` prints the version of the build.\n")
	page.WriteString("\n## Exit codes\n\nEvery command uses these. A violation outranks all else.\n\n| code | meaning |\n|---|---|\n")
	for _, each := range exitCodes {
		fmt.Fprintf(&page, "| %d | %s |\n", each.code, each.meaning)
	}
	for _, command := range listed {
		describe(&page, command)
	}
	return page.String()
}

func availableCommands(parent *cobra.Command) []*cobra.Command {
	unavailable := func(command *cobra.Command) bool { return !command.IsAvailableCommand() }
	return slices.DeleteFunc(slices.Clone(parent.Commands()), unavailable)
}

func describe(page *strings.Builder, command *cobra.Command) {
	about := strings.TrimSpace(command.Long)
	if about == "" {
		about = command.Short + "."
	}
	fmt.Fprintf(page, "\n## %s\n\n```text\n%s\n\n%s\n\nExamples:\n%s\n```\n",
		command.CommandPath(), command.UseLine(), about, command.Example)
	if command.HasAvailableLocalFlags() {
		page.WriteString("\n| flag | default | meaning |\n|---|---|---|\n")
		command.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !f.Hidden {
				page.WriteString(flagRow(f))
			}
		})
	}
	if command.Name() == "completion" { // its subcommands are cobra's, one for each shell
		return
	}
	for _, sub := range availableCommands(command) {
		describe(page, sub)
	}
}

func flagRow(f *pflag.Flag) string {
	argument, usage := pflag.UnquoteUsage(f)
	spelling := strings.TrimSpace("--" + f.Name + " " + argument)
	if f.Shorthand != "" {
		spelling = "-" + f.Shorthand + ", " + spelling
	}
	byDefault := ""
	if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, f.DefValue) {
		byDefault = "`" + f.DefValue + "`"
	}
	return fmt.Sprintf("| `%s` | %s | %s |\n", strings.ReplaceAll(spelling, "|", `\|`), byDefault, inCell(usage))
}

var inCell = strings.NewReplacer("|", `\|`, "<", `\<`, "*", `\*`, "\n", " ").Replace
