package main

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// The targets.
const (
	mostSteps = 15
	// leastTenths is how many replays in ten must fail.
	leastTenths = 9
	// mostEscaped is how many of all bugs plain runs may miss.
	mostEscaped = 4
)

// A row is what was measured of one bug.
type row struct {
	name     string
	searches int
	found    []time.Duration
	// sizes and recurred have an entry for each shrunk plan. Of those, mended
	// passed without the bug.
	sizes, recurred []int
	keptClients     bool
	times, mended   int
	// caught is zero unless a plain run found the bug.
	hunted bool
	caught time.Duration
	// serverCPU is what the search of the whole server took.
	serverCPU   time.Duration
	serverFound bool
}

func (r row) caughtInTime() bool { return r.caught > 0 && r.caught <= runBudget }

func (r row) String() string {
	cells := []string{"`" + r.name + "`", "-", "-", "-", "-", "-", "-"}
	if r.searches > 0 {
		cells[1] = fmt.Sprintf("%d of %d", len(r.found), r.searches)
	}
	if sorted := slices.Sorted(slices.Values(r.found)); len(sorted) > 0 {
		cells[1] += fmt.Sprintf(": %.1f s, %.1f s", sorted[len(sorted)/2].Seconds(), sorted[len(sorted)-1].Seconds())
	}
	if r.caughtInTime() {
		cells[2] = fmt.Sprintf("%.0f s", r.caught.Seconds())
	} else if r.hunted {
		cells[2] = "not found"
	}
	if len(r.sizes) > 0 {
		cells[3] = list(r.sizes, "")
	}
	if len(r.recurred) > 0 {
		cells[4] = list(r.recurred, fmt.Sprint("/", r.times))
		cells[5] = fmt.Sprintf("%d/%d", r.mended, len(r.recurred))
	}
	if r.serverFound {
		cells[6] = fmt.Sprintf("%.0f s", r.serverCPU.Seconds())
	} else if r.serverCPU > 0 {
		cells[6] = fmt.Sprintf("not in %.0f s", r.serverCPU.Seconds())
	}
	return "| " + strings.Join(cells, " | ") + " |"
}

func list(numbers []int, suffix string) string {
	words := make([]string, len(numbers))
	for i, number := range numbers {
		words[i] = fmt.Sprint(number, suffix)
	}
	return strings.Join(words, ", ")
}

func table(rows []row) string {
	var text strings.Builder
	text.WriteString("| bug | found by `sim`: median, slowest | found by `run` | steps once shrunk | fails on containers | passes without the bug | found by `sim --whole-server`, in CPU time |\n|---|---|---|---|---|---|---|\n")
	for _, r := range rows {
		fmt.Fprintln(&text, r)
	}
	return text.String()
}

// shortfalls lists the targets that were measured and missed.
func shortfalls(rows []row) (missed []string) {
	escaped := 0
	for _, r := range rows {
		for _, target := range []struct {
			missed bool
			what   string
		}{
			{len(r.found) < r.searches, fmt.Sprint("a search did not find it in ", simBudget)},
			{r.keptClients || len(r.sizes) > 0 && slices.Max(r.sizes) > mostSteps, fmt.Sprint("a plan did not shrink to ", mostSteps, " steps")},
			{len(r.recurred) > 0 && 10*slices.Min(r.recurred) < leastTenths*r.times, fmt.Sprint("a shrunk plan failed less than ", leastTenths, " times in 10")},
			{r.mended < len(r.recurred), "a shrunk plan did not pass without the bug"},
		} {
			if target.missed {
				missed = append(missed, r.name+": "+target.what)
			}
		}
		if r.hunted && !r.caughtInTime() {
			escaped++
		}
	}
	if escaped > mostEscaped {
		missed = append(missed, fmt.Sprintf("plain runs missed %d bugs in %v each", escaped, runBudget))
	}
	return missed
}
