package nemesis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nodes"
	"github.com/faultline-harness/faultline/nodes/agent"
	"github.com/faultline-harness/faultline/plan"
)

// This file has what late, reset and client share.

type strikable interface {
	Cluster
	nodes.StreamStriker
}

// streams carries out one of the three kinds.
type streams struct {
	cluster strikable
	// requests says what the agent of each node is to do for a strike, in a cluster of some size.
	requests func(strike Strike, size int) map[int]agent.StreamRequest
}

// injectStreams returns the Inject of a kind. Its trial is an act that needs all that the kind needs of the kernel.
func injectStreams(trial plan.StreamAct, requests func(Strike, int) map[int]agent.StreamRequest) func(Cluster) (Hooks, error) {
	return func(cluster Cluster) (Hooks, error) {
		able, ok := cluster.(strikable)
		if !ok {
			return Hooks{}, errors.New("this cluster cannot strike single connections")
		}
		s := streams{able, requests}
		return Hooks{Apply: s.begin, Heal: s.end}, TryStreams(able, trial)
	}
}

// TryStreams fails if this machine cannot do an act on connections. No node may be running yet.
func TryStreams(cluster nodes.StreamStriker, act plan.StreamAct) error {
	err := cluster.BeginStream(0, agent.StreamRequest{Stream: plan.Stream{Do: act}, Clients: true})
	_, endErr := cluster.EndStream(0, 0)
	return errors.Join(err, endErr)
}

func (s streams) begin(_ context.Context, strike Strike) (string, error) {
	requests := s.requests(strike, len(s.cluster.Nodes()))
	return "", atOnce(slices.Sorted(maps.Keys(requests)), func(node int) error {
		request := requests[node]
		request.ID = strike.Seed
		return s.cluster.BeginStream(node, request)
	})
}

func (s streams) end(_ context.Context, strike Strike) (string, error) {
	requests := s.requests(strike, len(s.cluster.Nodes()))
	var mutex sync.Mutex
	var ended []agent.Connection
	met := false
	seen, err := fromEach(slices.Sorted(maps.Keys(requests)), func(node int) (string, error) {
		report, err := s.cluster.EndStream(node, strike.Seed)
		mutex.Lock()
		defer mutex.Unlock()
		ended, met = append(ended, report.Ended...), met || report.Connections > 0
		return describeMet(requests[node].Stream.Do, report), err
	})
	strike.Findings.Missed = !met
	left, farErr := s.endFarEnds(ended)
	if left > 0 {
		seen += fmt.Sprintf("; at the other end, %d stayed open until the step ended", left)
	}
	return seen, errors.Join(err, farErr)
}

// endFarEnds ends connections at their other nodes too, and returns how many those still had. Another fault may
// have dropped a reset on its way, and a node that only listens would never learn of it.
func (s streams) endFarEnds(ended []agent.Connection) (left int, err error) {
	for index, node := range s.cluster.Nodes() {
		var far []agent.Connection
		for _, c := range ended {
			if c.Remote.Addr().String() == node.Host {
				far = append(far, c.Reversed())
			}
		}
		if len(far) > 0 {
			had, abortErr := s.cluster.AbortConnections(index, far)
			left, err = left+had, errors.Join(err, abortErr)
		}
	}
	return left, err
}

func describeMet(act plan.StreamAct, report agent.StreamReport) string {
	connections := plural.Count(report.Connections, "connection")
	var text string
	switch {
	case report.Connections == 0:
		text = "had no such traffic"
	case act == plan.Hold:
		text = fmt.Sprintf("had %s on %s held for up to %v, and then delivered",
			plural.Count(report.Held, "packet"), connections, report.Longest.Round(time.Millisecond))
	case act == plan.Silence:
		text = "had " + connections + " cut, and then reset"
	default:
		text = "lost " + connections
	}
	if report.Overflowed > 0 {
		text += fmt.Sprintf(" (%s found no room in the queue)", plural.Count(report.Overflowed, "packet"))
	}
	return text
}

// streamOf returns a step's stream, with an act for one that names none.
func streamOf(step plan.Step, act plan.StreamAct) plan.Stream {
	stream := *cmp.Or(step.Stream, new(plan.Stream))
	stream.Do = cmp.Or(stream.Do, act)
	return stream
}

// peersOf returns the indexes of a step's peers, other than one node. A step that names none has all.
func peersOf(step plan.Step, node, size int) (peers []int) {
	for index, name := range plan.NodeNames(size) {
		if index != node && (len(step.Peers) == 0 || slices.Contains(step.Peers, name)) {
			peers = append(peers, index)
		}
	}
	return peers
}

func describePeers(step plan.Step) string {
	return cmp.Or(strings.Join(sorted(step.Peers), ", "), "any peer")
}

// describeChance words which packets a stream strikes, given a name for one that goes its way.
func describeChance(stream plan.Stream, packet string) string {
	switch {
	case stream.One && stream.Do != plan.Hold:
		return "at the first " + packet
	case stream.Every > 1:
		return fmt.Sprintf("at one %s in %d", packet, stream.Every)
	}
	return "at every " + packet
}

// checkStream checks a step of a kind that has some acts and ways. The first act is its default.
func checkStream(step plan.Step, acts []plan.StreamAct, ways ...plan.Way) error {
	stream := streamOf(step, acts[0])
	switch {
	case len(step.Nodes) == 1 && slices.Equal(step.Nodes, step.Peers):
		return plan.Flawf("/peers", "a node is not its own peer; name another, or leave this out for all")
	case stream.Every < 0:
		return plan.Flawf("/stream/every", "must be 1 or more")
	case stream.Delay < 0:
		return plan.Flawf("/stream/delay", "must be above 0s")
	case stream.Delay > 0 && stream.Do != plan.Hold:
		return plan.Flawf("/stream/delay", `goes only with "do": %q`, plan.Hold)
	}
	if err := checkChoice("/stream/do", "act", stream.Do, acts...); err != nil || stream.On == "" {
		return err
	}
	return checkChoice("/stream/on", "way", stream.On, ways...)
}
