package driver

import (
	"context"
	"time"
)

const (
	// probeCalls is the burst of the load with which the search for a load begins.
	probeCalls = 12
	// firstProbeKey lies between the keys of the first call and those of the rehearsal.
	firstProbeKey = -50_000_000
)

// slowCapacity returns how many calls at once a slow system answers well within their timeout, which is
// at least 1. It returns 0 if the system is not slow: if it answers all of a small burst in time, or not at all.
//
// A slow system goes on working at calls that were given up, so more clients would bury it for good.
// These calls are waited for instead.
func slowCapacity(ctx context.Context, config Config) int {
	capacity := 0
	// The first burst also pays for connections, and any may meet an election.
	for try := range 3 {
		inTime, late := probe(ctx, config, firstProbeKey-int64(try*probeCalls))
		switch {
		case late == 0:
			return 0
		case try > 0 && inTime > 0 && inTime <= capacity:
			return capacity
		}
		capacity = max(capacity, inTime)
	}
	return max(capacity, 1)
}

// probe makes a burst of calls, and counts the answers. It ends when none has come for two timeouts.
func probe(ctx context.Context, config Config, key int64) (inTime, late int) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r, timeout, began := newRouter(config), config.Plan.Workload.Timeout.Std(), time.Now()
	replies := make(chan reply, probeCalls)
	for i := range probeCalls {
		// Every node is asked about each key, since a consensus task needs all its inputs.
		op := config.Workload.WarmUp(key-int64(i/len(r.callable)), config.Plan.Workload.OneKey)
		go func() { replies <- r.send(ctx, r.callable[i%len(r.callable)], op, probeCalls*timeout) }()
	}
	for range probeCalls {
		giveUp := time.AfterFunc(2*timeout, cancel)
		answered := (<-replies).err == nil
		giveUp.Stop()
		switch {
		case !answered:
		case time.Since(began) <= timeout*7/10:
			inTime++
		default:
			late++
		}
	}
	return inTime, late
}
