package checker

import (
	"fmt"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/text/plural"
)

// FaultsCheck is the check faults. It demands that every planned fault was proved, and that each kind struck at least
// once while the system served. Only a run with clients knows when that was. Problems are those known beforehand.
func FaultsCheck(planned int, strikes []Strike, hasClients bool, problems ...string) Check {
	missed, expired, serving, standIns := 0, 0, 0, 0
	for _, s := range strikes {
		if s.Expired {
			expired++
			continue
		}
		if s.Missed {
			missed++
			continue
		}
		if !s.Proved {
			problems = append(problems, fmt.Sprintf("%s at %v (steps[%d]) was not proved: %s",
				s.Kind, s.Start.Round(time.Millisecond), s.Step, s.Measured))
		}
		if !s.NotServing {
			serving++
		}
		if s.StandIn {
			standIns++
		}
	}
	if len(strikes) < planned {
		problems = append(problems, fmt.Sprintf("%d of %d planned faults never began", planned-len(strikes), planned))
	}
	problems = append(problems, kindsThatTestedNothing(strikes)...)
	if planned == 0 {
		return checkOfProblems("faults", problems, "none was planned")
	}
	detail := fmt.Sprintf("%d of %d were seen to take effect and to heal", planned-missed-expired, planned)
	if expired > 0 {
		detail += fmt.Sprintf("; the event of %d did not come", expired)
	}
	if missed > 0 {
		detail += fmt.Sprintf("; the system never met the other %d", missed)
	}
	if hasClients {
		detail += fmt.Sprintf("; %d struck while the system served", serving)
	}
	if standIns > 0 {
		detail += "; " + plural.Count(standIns, "fault") + " hit a stand-in for the leader"
	}
	return checkOfProblems("faults", problems, detail)
}

// kindsThatTestedNothing words the kinds that the system never met, and those that it met only while it was out.
func kindsThatTestedNothing(strikes []Strike) (problems []string) {
	var firsts []Strike
	met, metServing := map[string]bool{}, map[string]bool{}
	for _, s := range strikes {
		if _, known := met[s.Kind]; !known {
			firsts = append(firsts, s)
		}
		tested := !s.Missed && !s.Expired
		met[s.Kind] = met[s.Kind] || tested
		metServing[s.Kind] = metServing[s.Kind] || tested && !s.NotServing
	}
	var wasted []string
	for _, first := range firsts {
		if !met[first.Kind] {
			problems = append(problems, fmt.Sprintf("the system never met %s, so that tested nothing; the first time: %s",
				first.Kind, first.Measured))
		} else if !metServing[first.Kind] {
			wasted = append(wasted, first.Kind)
		}
	}
	if wasted != nil {
		problems = append(problems, fmt.Sprintf("the system was not serving whenever %s struck, so that tested nothing; "+
			"see why it was out so long, or give it time with a longer --duration or fewer --faults", strings.Join(wasted, " or ")))
	}
	return problems
}
