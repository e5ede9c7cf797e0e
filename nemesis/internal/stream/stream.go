// Package stream holds, drops and resets the traffic of single connections in this network namespace.
//
// Each strike has a netfilter queue of its own, in which the kernel keeps packets until they get a verdict.
// That is apart from the shapers, so it works with both, and a packet meets overlapping strikes one after another.
package stream
