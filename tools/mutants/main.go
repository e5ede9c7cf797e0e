// Mutants measures the simulator on bugs that nobody chose. It makes small mechanical
// changes to the protocols and to the replica's storage and commit code, and lets the
// simulator alone judge each. Run it from the root of the module: 'make mutants'.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
)

type options struct {
	seed   int64
	count  int
	plans  int
	budget time.Duration
	only   string
	all    bool
}

func main() {
	log.SetFlags(0)
	if order := os.Getenv(orderEnv); order != "" {
		os.Exit(judgeMain(order))
	}
	var o options
	flag.Int64Var(&o.seed, "seed", 1, "picks the sample; "+survivorsFile+" explains that of seed 1")
	flag.IntVar(&o.count, "count", 160, "the size of the sample")
	flag.IntVar(&o.plans, "plans", 400, "plans for each system in the first pass")
	flag.DurationVar(&o.budget, "budget", time.Minute, "the search for each mutant that passes those and is not explained")
	flag.StringVar(&o.only, "only", "", "judge only the sample's mutants whose names match this expression")
	flag.BoolVar(&o.all, "all", false, "give the long search to the explained survivors too")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := measure(ctx, o)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func measure(ctx context.Context, o options) error {
	only, err := regexp.Compile(o.only)
	if err != nil {
		return err
	}
	explained, err := readSurvivors(survivorsText)
	if err != nil {
		return err
	}
	all, err := findMutants(ctx)
	if err != nil {
		return err
	}
	sample := slices.DeleteFunc(pick(all, o.seed, o.count), func(m mutant) bool { return !only.MatchString(m.name) })
	scratch, err := os.MkdirTemp("", "faultline-mutants-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	log.Printf("building %d of %d mutants into one program", len(sample), len(all))
	program, err := build(ctx, sample, scratch)
	if err != nil {
		return err
	}
	causes, err := judgeAll(ctx, program, sample, explained, o)
	if err != nil {
		return err
	}
	fmt.Print(score(sample, causes, explained))
	return verify(all, sample, causes, explained)
}

// judgeAll returns what each mutant died of, or "" if it survived.
func judgeAll(ctx context.Context, program string, sample []mutant, explained survivors, o options) ([]string, error) {
	short := order{Seed: o.seed, Plans: o.plans}
	if cause, err := judge(ctx, program, short); cause != "" || err != nil {
		return nil, fmt.Errorf("the code fails without any mutant: %s (%v)", cause, err) //nolint:errorlint // it may be nil
	}
	causes := make([]string, len(sample))
	try := func(i int, effort order) (err error) {
		began := time.Now()
		effort.Mutant, effort.File = i+1, sample[i].file
		if causes[i], err = judge(ctx, program, effort); err != nil {
			return err
		}
		outcome := "survives"
		if causes[i] != "" {
			outcome = "dies: " + causes[i]
		}
		log.Printf("%s\n\t(line %d, %.1f s) %s", sample[i].name, sample[i].line, time.Since(began).Seconds(), outcome)
		return nil
	}
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range sample {
		group.Go(func() error { return try(i, short) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	for i, m := range sample {
		if _, known := explained[m.name]; causes[i] == "" && o.budget > 0 && (o.all || !known) {
			if err := try(i, order{Seed: o.seed, Budget: o.budget}); err != nil {
				return nil, err
			}
		}
	}
	return causes, nil
}
