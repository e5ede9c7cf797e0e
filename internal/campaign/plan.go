package campaign

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/shard"
)

// A Share is the I/N of --shard: one of Count shards, numbered from 1.
type Share struct{ Index, Count int }

// ParseShare reads "I/N".
func ParseShare(text string) (Share, error) {
	before, after, _ := strings.Cut(text, "/")
	index, indexErr := strconv.Atoi(before)
	count, countErr := strconv.Atoi(after)
	if indexErr != nil || countErr != nil || index < 1 || index > count || count > shard.MaxShards {
		return Share{}, exit.Badf("--shard %q: write I/N with 1 <= I <= N <= %d, such as 1/4", text, shard.MaxShards)
	}
	return Share{index, count}, nil
}

// JobIndexVariable is where a task of an indexed job finds its index, from 0.
const JobIndexVariable = "JOB_COMPLETION_INDEX"

// Swarm expands {{.Task.Slot}} to the node's id when the slot is 0.
var swarmNodeID = regexp.MustCompile(`^[0-9a-z]{25}$`)

// JobShare returns the share of the task with the given index, in a job of count tasks.
func JobShare(index string, count int) (Share, error) {
	if count < 1 || count > shard.MaxShards {
		return Share{}, exit.Badf("--job-shards must be from 1 to %d", shard.MaxShards)
	}
	if swarmNodeID.MatchString(index) {
		index = "0"
	}
	number, err := strconv.Atoi(index)
	if err != nil || number < 0 || number >= count {
		return Share{}, exit.Badf("--job-shards %d needs %s set to a number from 0 to %d, and it is %q; outside a job, use --shard I/N",
			count, JobIndexVariable, count-1, index)
	}
	return Share{number + 1, count}, nil
}

// seedLimit keeps seeds exact in JSON readers that use floating point.
const seedLimit = 1 << 53

// runSeed differs for each number, since stride is odd and seedLimit a power of two.
func runSeed(campaignSeed int64, number int) int64 {
	const stride = 0x9e3779b97f4a7c15
	start := sha256.Sum256(strconv.AppendInt(nil, campaignSeed, 10))
	return int64((binary.BigEndian.Uint64(start[:]) + uint64(number)*stride) % seedLimit)
}

// plan lists the runs of all shards. They go round the cells, so that a budget
// that ends early has touched each. A run goes to the shard with the least work so
// far; a canary's tries stay together, so that each shard can judge its own.
func (c *Campaign) plan(seed int64, shards int) ([]shard.Run, error) {
	var runs []shard.Run
	work := make([]time.Duration, shards)
	home := make([]int, len(c.cells))
	for round, more := 0, true; more; round++ {
		more = false
		for i, cell := range c.cells {
			if round >= cell.runs {
				continue
			}
			if round == 0 || !cell.Canary {
				home[i] = slices.Index(work, slices.Min(work))
				work[home[i]] += cell.cost()
			}
			number := len(runs) + 1
			runs, more = append(runs, shard.Run{Number: number, Cell: i, Shard: home[i] + 1, Seed: runSeed(seed, number)}), true
		}
	}
	if idle := slices.Index(work, 0); idle >= 0 {
		return nil, exit.Badf("%s has work for at most %d shards, not %d; use fewer, or give its cells more runs", c.Name, idle, shards)
	}
	return runs, nil
}

// digest covers all that decides what the runs do, and nothing about this machine.
func (c *Campaign) digest() string {
	sum := sha256.New()
	for _, cell := range c.cells {
		fmt.Fprintf(sum, "%#v %d %d %s\n", cell.Cell, cell.runs, cell.duration, cell.fingerprint)
	}
	return hex.EncodeToString(sum.Sum(nil))
}
