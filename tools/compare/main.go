// Command compare runs the built-in protocols across the regions of a latency file,
// and writes a table and a plot of what their clients measured.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/nodes/replica/core"
	"github.com/faultline-harness/faultline/reports/store"
)

type options struct {
	harness, latency, out string
	calls                 int
}

func main() {
	var o options
	flag.StringVar(&o.harness, "harness", "harness", "the harness to run")
	flag.StringVar(&o.latency, "latency", "examples/latency/seven-regions.csv", "the table of round-trip times")
	flag.StringVar(&o.out, "out", "", "the folder for the runs, compare.md and compare.svg (default: a new one in "+store.Root+")")
	flag.IntVar(&o.calls, "calls", 100, "timed calls behind each figure of a region")
	flag.Parse()
	if err := compare(o); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(exit.Code(err))
	}
}

func compare(o options) (err error) {
	if o.calls < 2 || o.calls > 10_000 {
		return exit.Badf("-calls is %d; give from 2 to 10000", o.calls)
	}
	var trials []*trial
	for _, protocol := range core.Protocols() {
		trial, err := newTrial(protocol, o.latency, o.calls)
		if err != nil {
			return err
		}
		trials = append(trials, trial)
	}
	if o.out == "" {
		if o.out, err = store.Fresh("compare"); err != nil {
			return err
		}
	}
	var rows []row
	for _, trial := range trials {
		measured, err := trial.run(o)
		if err != nil {
			return fmt.Errorf("%s: %w", trial.plan.System.Name, err)
		}
		rows = append(rows, measured...)
	}
	regions := regionsOf(trials)
	text, tablePath, plotPath := table(rows, regions), filepath.Join(o.out, "compare.md"), filepath.Join(o.out, "compare.svg")
	if err := errors.Join(store.WriteFile(tablePath, []byte(text)), writePlot(plotPath, rows, regions)); err != nil {
		return err
	}
	fmt.Printf("%s\ntable: %s\nplot:  %s\n", text, tablePath, plotPath)
	return nil
}

// run executes the trial. Only a run that passed its checks yields figures.
func (t *trial) run(o options) ([]row, error) {
	dir := filepath.Join(o.out, t.plan.System.Name)
	if err := errors.Join(store.Vacant(dir), os.MkdirAll(o.out, 0o755)); err != nil {
		return nil, err
	}
	if err := t.plan.Write(dir + ".json"); err != nil {
		return nil, err
	}
	command := exec.Command(o.harness, "run", "--plan", dir+".json", "--out", dir)
	command.Stdout, command.Stderr = os.Stderr, os.Stderr
	if err := command.Run(); err != nil {
		return nil, fmt.Errorf("the run did not pass, so it is not timed: %w", err)
	}
	took, err := readTimes(filepath.Join(dir, store.HistoryFile))
	if err != nil {
		return nil, err
	}
	return t.rows(took)
}

func regionsOf(trials []*trial) (regions []string) {
	for _, trial := range trials {
		if len(trial.matrix.Regions) > len(regions) {
			regions = trial.matrix.Regions
		}
	}
	return regions
}
