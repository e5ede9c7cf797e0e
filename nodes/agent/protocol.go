// Package agent is the harness's side of a node's agent: a client, and the
// types that pass between the two. They talk over one byte stream, the agent's
// standard input and output, so no port is open for it and the agent ends when
// the harness does.
//
// The stream is multiplexed. Its first channel carries calls, and each later
// one a client's connection. Both ends come from the same release.
package agent

import (
	"io"
	"time"

	"github.com/hashicorp/yamux"

	"github.com/faultline-harness/faultline/plan"
)

// Setup tells an agent its place in a run.
type Setup struct {
	// Self is this node's index in Hosts, the IPv4 addresses of all nodes.
	Self  int
	Hosts []string
	// HardwareAddresses, if set, holds the MAC address of each of Hosts.
	HardwareAddresses []string
	// HostsFile holds lines to add to /etc/hosts, which the agent shares with its replica.
	HostsFile string
	// Shaper is "auto" (or empty), "netem" or "userspace".
	Shaper string
	// Power, if set, mounts a file system that can lose unsynced writes.
	Power *Power
}

// Info describes an agent that is set up.
type Info struct {
	// Shaper is "netem" or "userspace".
	Shaper string
	// ProbePort is the UDP port at which the agent receives probes.
	ProbePort uint16
	// MostFiles is the engine's hard limit on a container's open files.
	MostFiles uint64
}

// FrameOverhead is what the Ethernet, IP and UDP headers add to a probe's payload.
const FrameOverhead = 14 + 20 + 8

// The bounds of a Train.
const (
	MinPayload = 6
	MaxPayload = 1200
	MaxPackets = 1024
)

// A Train is a burst of probe packets to one peer.
type Train struct {
	Peer    int
	Port    uint16
	Packets int
	Payload int
}

// A Departure says between which times a packet met its link's effect. All
// times in probes are nanoseconds of Unix time, which a run's nodes share.
type Departure struct{ Before, After int64 }

// A Stall is a period in which packets that were due could not leave, in
// nanoseconds of Unix time.
type Stall struct{ From, To int64 }

// Sent is the sender's account of a probe.
type Sent struct {
	// Departures holds each train's packets in order, by peer.
	Departures map[int][]Departure
	// Held marks the peers whose packets were not yet due when the wait ended.
	Held   map[int]bool
	Stalls []Stall
	// ClockStepped says that the clock was set meanwhile, which spoils the times.
	ClockStepped bool
}

// An Arrival is a packet's place in its train, and when the kernel received it.
type Arrival struct {
	Index int
	Time  int64
}

// Received is a receiver's account of a probe.
type Received struct {
	// Arrivals are in their order, by sending peer.
	Arrivals map[int][]Arrival
	// Overflows counts the probe packets, of any probe, that the agent has ever
	// been too slow to read.
	Overflows uint32
}

// A ShapeRequest holds the arguments of Client.Shape.
type ShapeRequest struct {
	Serial  uint64
	Effects []plan.Effect
}

// A SendRequest asks for the trains of one probe to be sent.
type SendRequest struct {
	Probe  uint32
	Trains []Train
}

// An AwaitRequest asks for what has arrived of one probe.
type AwaitRequest struct {
	Probe    uint32
	Patience time.Duration
}

// A PowerCutRequest holds the arguments of Client.PowerCut.
type PowerCutRequest struct {
	Seed int64
	Torn bool
}

// Nothing is the argument or the result of a call that has none.
type Nothing struct{}

// Multiplexing configures both ends of the stream. It has no timeouts of its
// own: a starved machine is not a broken one, and each call has its context.
func Multiplexing() *yamux.Config {
	config := yamux.DefaultConfig()
	config.EnableKeepAlive = false
	config.ConnectionWriteTimeout = 24 * time.Hour
	config.StreamOpenTimeout = 0
	config.AcceptBacklog = 4096
	config.LogOutput = io.Discard
	return config
}
