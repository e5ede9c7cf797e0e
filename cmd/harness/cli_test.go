package main

import (
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryHelpHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(command *cobra.Command) {
		if !command.Hidden && !strings.Contains(command.Example, command.CommandPath()) {
			t.Errorf("%s has no example of itself", command.CommandPath())
		}
		for _, child := range command.Commands() {
			visit(child)
		}
	}
	visit(newRoot(io.Discard))
}

func TestTheVersionFlagSaysWhatTheCommandDoes(t *testing.T) {
	flag, command := runCommand(t, 0, "--version"), runCommand(t, 0, "version")
	if flag != command || !strings.HasPrefix(flag, "harness ") {
		t.Errorf("--version prints %q, and version %q", flag, command)
	}
}
