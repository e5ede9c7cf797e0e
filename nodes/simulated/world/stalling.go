//go:build linux

package world

import (
	"slices"
	"time"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// mostStalls bounds the list of those that have taken place.
const mostStalls = 1 << 20

// SetStalls changes how the process's goroutines are disturbed. Stalls that have begun last their time.
func (p *Process) SetStalls(stalls Stalls) {
	var lists []byte
	body := wire.Stalls{Yield: stalls.Yield, Stall: stalls.Stall, HotStall: stalls.HotStall, HotSites: uint64(stalls.HotSites), Longest: int64(stalls.Longest)}
	for _, id := range stalls.Skip {
		if serial := uint64(id.Serial); id.Host == p.host.spec.Name && id.Life == p.life {
			lists = append(lists, wire.Bytes(&serial)...)
			body.Skipped++
		}
	}
	for _, site := range stalls.Sites {
		lists = append(lists, wire.Bytes(&site)...)
	}
	body.OnlyListedSites = stalls.Sites != nil
	p.tell(wire.Header{Kind: wire.SetStalls}, slices.Concat(wire.Bytes(&body), lists))
}

// StallNext stalls so many goroutines, each at a point that comes soon, in place of any that are still to be.
func (p *Process) StallNext(goroutines int, length time.Duration) {
	p.tell(wire.Header{Kind: wire.StallNext, ID: uint64(goroutines), Number: int64(length)}, nil)
}

// Stalls lists those that have begun.
func (w *World) Stalls() []Stall { return w.stalls }

func (p *Process) takeStall(record wire.Record) {
	w := p.host.world
	stall, where := wire.Decode[wire.Stall](record.Data)
	w.record.note(record.At, p.host, "stalls at "+string(where)+" for", stall.Length)
	if len(w.stalls) < mostStalls {
		w.stalls = append(w.stalls, Stall{
			ID: StallID{Host: p.host.spec.Name, Life: p.life, Serial: int(stall.Serial)},
			At: time.Duration(record.At - w.began), Length: time.Duration(stall.Length),
			Site: stall.Site, Where: string(where), Asked: stall.Asked, Goroutine: int(stall.Goroutine),
		})
	}
}
