package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/systems"
	"github.com/faultline-harness/faultline/workloads"
)

func init() { register(newListCommand) }

func newListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the systems, workloads, faults, defects and models",
		Example: "  harness list",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return printList(cmd.OutOrStdout()) },
	}
}

func printList(w io.Writer) error {
	var list strings.Builder
	row := func(name, text string) { list.WriteString("  " + name + "\t" + text + "\n") }
	list.WriteString("Systems (--system; or the path of a system file)\n")
	for _, system := range systems.Names() {
		row(system.Name, system.Description)
	}
	list.WriteString("\nWorkloads (--workload)\n")
	for _, workload := range workloads.Workloads() {
		row(workload.Name, workload.Summary)
	}
	list.WriteString("\nFaults (--faults; or all, or none)\n")
	for _, kind := range nemesis.Builtin().List() {
		row(string(kind.Name), kind.Hint)
	}
	list.WriteString("\nDefects (--defect)\n")
	for _, protocol := range core.Protocols() {
		row(protocol, strings.Join(core.Defects(protocol), ", "))
	}
	list.WriteString("\nModels (check --model)\n  " + strings.Join(checker.Models(), ", ") + "\n")

	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := fmt.Fprint(table, list.String()); err != nil {
		return err
	}
	return table.Flush()
}
