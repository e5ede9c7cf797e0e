// Command bugs measures the ledger of planted bugs with a built harness, prints
// it as a Markdown table, and exits 1 if a target is missed.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/reports/store"
)

type bug struct {
	name    string
	request setup.Request
}

const task = "twostep-task"

var plantedBugs = []bug{
	{"amnesia", setup.Request{Defect: "amnesia"}},
	{"as-printed", setup.Request{Defect: "as-printed"}},
	{"no-fsync", setup.Request{Defect: "no-fsync"}},
	{"send-before-sync", setup.Request{Defect: "send-before-sync"}},
	{"count-all-votes", setup.Request{Defect: "count-all-votes"}},
	{"vote-against-own", setup.Request{Defect: "vote-against-own"}},
	{"stale-ballot", setup.Request{Defect: "stale-ballot"}},
	{"least-tie", setup.Request{System: task, Defect: "least-tie"}},
	{"no-order", setup.Request{System: task, Defect: "no-order"}},
	{"one-ballot", setup.Request{System: "epaxos", Defect: "one-ballot"}},
	{"no-tie-break", setup.Request{System: "epaxos", Defect: "no-tie-break"}},
	{"no-validation", setup.Request{System: "epaxos", Defect: "no-validation"}},
	{"task-below-bound", setup.Request{System: task, Nodes: 5, AllowUnsafe: true}},
	{"object-below-bound", setup.Request{Nodes: 7, E: new(3), F: new(3), AllowUnsafe: true}},
}

// The columns. Each of the first three needs those before it.
var allColumns = []string{"sim", "shrink", "replay", "run", "server"}

func main() {
	log.SetFlags(log.Ltime)
	var m meter
	flag.StringVar(&m.harness, "harness", "bin/harness", "the binary to measure")
	flag.StringVar(&m.out, "out", "", "the folder for the runs (default: a fresh one under "+store.Root+")")
	flag.IntVar(&m.seeds, "seeds", 5, "fresh seeds to search from, for each bug")
	flag.IntVar(&m.shrinks, "shrinks", 1, "how many of each bug's finds to shrink and replay")
	flag.IntVar(&m.times, "times", 10, "replays of each shrunk plan")
	flag.IntVar(&m.serverRuns, "server-runs", 100, "the most runs of the whole server in the simulator, for each bug")
	columns := flag.String("columns", strings.Join(allColumns, ","), "what to measure; replay implies shrink, and shrink implies sim")
	only := flag.String("bugs", "", "the bugs to measure, with commas between (default: all)")
	jobs := flag.Int("jobs", 1, "bugs to measure at once; more than one slows each")
	flag.Parse()
	missed, err := measure(m, strings.Split(*columns, ","), *only, max(*jobs, 1))
	if err != nil {
		log.Fatal(err)
	}
	if len(missed) > 0 {
		log.Fatal("missed:\n", strings.Join(missed, "\n"))
	}
}

func measure(m meter, columns []string, only string, jobs int) (missed []string, err error) {
	for _, column := range columns {
		if !slices.Contains(allColumns, column) {
			return nil, names.Unknown("column", column, allColumns)
		}
	}
	bugs, err := choose(only)
	if err != nil {
		return nil, err
	}
	if m.out == "" {
		if m.out, err = store.Fresh("bugs"); err != nil {
			return nil, err
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	rows := make([]row, len(bugs))
	var group errgroup.Group
	group.SetLimit(jobs)
	for i, b := range bugs {
		rows[i].name = b.name
		group.Go(func() error {
			err := m.measure(ctx, b, columns, &rows[i])
			log.Println(rows[i])
			if err != nil {
				return fmt.Errorf("%s: %w", b.name, err)
			}
			return nil
		})
	}
	err = group.Wait()
	fmt.Print(table(rows))
	log.Println("the runs are in", m.out)
	return shortfalls(rows), err
}

func choose(only string) ([]bug, error) {
	if only == "" {
		return plantedBugs, nil
	}
	var valid []string
	for _, b := range plantedBugs {
		valid = append(valid, b.name)
	}
	var chosen []bug
	for name := range strings.SplitSeq(only, ",") {
		i := slices.Index(valid, name)
		if i < 0 {
			return nil, names.Unknown("bug", name, valid)
		}
		chosen = append(chosen, plantedBugs[i])
	}
	return chosen, nil
}
