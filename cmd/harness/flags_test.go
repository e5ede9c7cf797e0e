package main

import (
	"io"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/faultline-harness/faultline"
)

func TestEveryFlagHasItsFieldInConfig(t *testing.T) {
	// The budget and the times are arguments in Go, and the others only choose what is printed.
	withoutField := []string{"budget", "times", "json", "help"}
	for _, name := range []string{"run", "replay", "shrink", "sim"} {
		cmd, _, err := newRoot(io.Discard).Find([]string{name})
		if err != nil {
			t.Fatal(err)
		}
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			isItsField := func(field string) bool { return strings.EqualFold(field, strings.ReplaceAll(flag.Name, "-", "")) }
			_, found := reflect.TypeFor[faultline.Config]().FieldByNameFunc(isItsField)
			if !found && !slices.Contains(withoutField, flag.Name) {
				t.Errorf("%s --%s has no field in faultline.Config", name, flag.Name)
			}
		})
	}
}

func TestAZeroOnTheCommandLineIsNotTheDefault(t *testing.T) {
	parse := func(args ...string) (config faultline.Config) {
		cmd := new(cobra.Command)
		addPlanFlags(cmd, &config)
		if err := cmd.ParseFlags(args); err != nil {
			t.Fatal(err)
		}
		if err := completeConfig(cmd, &config); err != nil {
			t.Fatal(err)
		}
		return config
	}
	if config := parse(); config.ExactSeed || config.E != nil || config.F != nil {
		t.Errorf("no flags gave %+v", config)
	}
	if config := parse("--seed", "0", "-e", "0", "-f", "1"); !config.ExactSeed || *config.E != 0 || *config.F != 1 {
		t.Errorf("got %+v", config)
	}
}
