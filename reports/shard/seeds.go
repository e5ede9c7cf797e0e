package shard

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// longestLull is how long nothing may run between two shards of one night, if no seed ties them together.
const longestLull = 12 * time.Hour

// A kinship is what the shards of one night have in common.
type kinship struct {
	Campaign
	seedDrawn bool
}

func (r *Record) kinship() kinship {
	k := kinship{r.Campaign, r.SeedDrawn}
	if r.SeedDrawn {
		k.Seed = 0
	}
	return k
}

// Seeds gives the campaign's seed, or that of each shard if they drew their own.
func (s *Summary) Seeds() string {
	var seeds []string
	for _, r := range s.Shards {
		if r.SeedDrawn && r.Campaign.Shards > 1 {
			seeds = append(seeds, strconv.FormatInt(r.Campaign.Seed, 10)+" in shard "+strconv.Itoa(r.Shard))
		}
	}
	if len(seeds) == 0 {
		return strconv.FormatInt(s.Campaign.Seed, 10)
	}
	return strings.Join(seeds, ", ")
}

// auditNight keeps a shard that is left over from an earlier night from standing in for tonight's.
func (s *Summary) auditNight(members []*Record) {
	drawn := slices.DeleteFunc(slices.Clone(members), func(r *Record) bool { return r == nil || !r.SeedDrawn })
	slices.SortFunc(drawn, func(a, b *Record) int { return a.Started.Compare(b.Started) })
	var last *Record
	for _, r := range drawn {
		if last != nil && r.Started.Sub(last.ended()) > longestLull {
			s.problem("%s is of an earlier night than %s, which began %v after it; run it again into a new folder, "+
				"or give all shards one --seed", last.name(), r.name(), r.Started.Sub(last.Started).Round(time.Minute))
		}
		if last == nil || r.ended().After(last.ended()) {
			last = r
		}
	}
}

// ended is the earliest time at which the shard can have made the runs that it has.
func (r *Record) ended() time.Time {
	end := r.Started
	for _, run := range r.Runs {
		if run.Outcome != nil {
			end = end.Add(run.Outcome.Took.Std())
		}
	}
	return end
}
