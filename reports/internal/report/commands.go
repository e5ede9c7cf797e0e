package report

import (
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/reports/internal/page"
	"github.com/faultline-harness/faultline/reports/store"
)

func (r *run) commands(folder string) []page.Offer {
	engine := store.Containers
	if r.simulated() {
		engine = store.Simulator
	}
	return Commands(folder, r.plan != nil, engine)
}

// Commands offers the ways to reproduce a run, the surest first. folder is where
// the reader finds the run.
func Commands(folder string, hasPlan bool, engine string) []page.Offer {
	offer := func(purpose string, words ...string) page.Offer {
		return page.Offer{Purpose: purpose, Command: page.OnFolder(folder, words...)}
	}
	switch {
	case !hasPlan:
		return []page.Offer{offer("Check this history again", "harness", "check")}
	case engine == store.Simulator:
		return []page.Offer{
			offer("Run the same plan again in the simulator", "harness", "replay", "--sim"),
			offer("Or on real containers", "harness", "replay"),
		}
	default:
		const purpose = "Run the same plan again (real timing varies, so it may take a few tries)"
		return []page.Offer{offer(purpose, "harness", "replay")}
	}
}

// fromSeed offers the result's own command to a reader who has only the page,
// unless it names files, which are on the machine that made the run.
func (r *run) fromSeed() []page.Offer {
	own := r.result.Reproduce
	if r.plan == nil || r.plan.System.File != "" || len(own) < 2 || own[1] != "run" || slices.ContainsFunc(own, takesFile) {
		return nil
	}
	return []page.Offer{{Purpose: "Or draw that plan from its seed, without the run's folder", Command: page.Plain(own...)}}
}

func takesFile(word string) bool {
	flag, _, _ := strings.Cut(word, "=")
	return flag == "--plan" || flag == "--latency" || flag == "--out"
}
