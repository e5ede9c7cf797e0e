package campaign

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/faultline-harness/faultline/internal/exit"
)

func TestShardsSplitRunsWithoutChangingThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, total, units := new(Campaign), 0, 0
		for range rapid.IntRange(1, 8).Draw(t, "cells") {
			next := cell{runs: rapid.IntRange(1, 6).Draw(t, "runs"), duration: time.Duration(rapid.IntRange(1, 90).Draw(t, "seconds")) * time.Second}
			if next.Canary = rapid.Bool().Draw(t, "canary"); next.Canary {
				units++
			} else {
				units += next.runs
			}
			c.cells, total = append(c.cells, next), total+next.runs
		}
		seed, shards := rapid.Int64().Draw(t, "seed"), rapid.IntRange(1, units).Draw(t, "shards")
		whole, _ := c.plan(seed, 1)
		other, _ := c.plan(seed+1, 1)
		split, err := c.plan(seed, shards)
		if err != nil || len(split) != total {
			t.Fatalf("%d runs of %d: %v", len(split), total, err)
		}
		seeds, used, canaryShard := map[int64]bool{}, map[int]bool{}, map[int]int{}
		for i, run := range split {
			if run.Seed != whole[i].Seed || run.Cell != whole[i].Cell || run.Shard < 1 || run.Shard > shards {
				t.Fatalf("run %+v is %+v when not sharded", run, whole[i])
			}
			if home, seen := canaryShard[run.Cell]; seen && c.cells[run.Cell].Canary && home != run.Shard {
				t.Fatalf("a canary's tries are on shards %d and %d", home, run.Shard)
			}
			seeds[run.Seed], seeds[other[i].Seed], used[run.Shard], canaryShard[run.Cell] = true, true, true, run.Shard
		}
		if len(seeds) != 2*total || len(used) != shards {
			t.Fatalf("%d seeds for two nights of %d runs; %d of %d shards have work", len(seeds), total, len(used), shards)
		}
		if _, err := c.plan(seed, units+1); exit.Code(err) != exit.BadInput {
			t.Fatalf("a shard without work: got %v", err)
		}
	})
}

func TestShares(t *testing.T) {
	var got []Share
	for _, index := range []string{"0", "2", "x3k9q0w8e7r6t5y4u3i2o1p0a"} {
		share, err := JobShare(index, 3)
		must(t, err)
		got = append(got, share)
	}
	share, err := ParseShare("2/4")
	must(t, err)
	if got, want := append(got, share), []Share{{1, 3}, {3, 3}, {1, 3}, {2, 4}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, text := range []string{"", "3", "-1", "0/2", "3/2", "1/0", "a/b", "1/2/3", "1/1001", "{{.Task.Slot}}"} {
		_, shardErr := ParseShare(text)
		_, jobErr := JobShare(text, 3)
		if exit.Code(shardErr) != exit.BadInput || exit.Code(jobErr) != exit.BadInput {
			t.Errorf("%q: got %v and %v", text, shardErr, jobErr)
		}
	}
}
