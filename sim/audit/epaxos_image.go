package audit

import (
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/consensus/epaxos"
)

// An image is what one node's log says of one key. It is never changed once made.
type image struct {
	summary epaxos.Summary
	// records are of the commands that the summary does not stand for.
	records []epaxos.Record
}

type images map[epaxos.Key]image

// with returns the image after one more state was written.
func (im image) with(state epaxos.State) image {
	switch {
	case im.summary.Decides(state.Key):
		return im
	case state.IsSummary():
		im.summary = state.Summary
	case im.summary.Covers(state.Record.ID):
		return im
	}
	im.records = slices.DeleteFunc(slices.Clone(im.records), func(r epaxos.Record) bool {
		return im.summary.Decides(state.Key) || im.summary.Covers(r.ID) || r.ID == state.Record.ID
	})
	if !state.IsSummary() {
		im.records = append(im.records, state.Record)
	}
	return im
}

// covers reports whether a process can get from the image old to this one.
func (im image) covers(key epaxos.Key, old image) bool {
	lacks := func(r epaxos.Record) bool { return !im.holds(epaxos.State{Key: key, Record: r}) }
	return im.holds(epaxos.State{Key: key, Summary: old.summary}) && !slices.ContainsFunc(old.records, lacks)
}

// holds reports whether the image has a state, or one that may follow it.
func (im image) holds(state epaxos.State) bool {
	if state.IsSummary() {
		return im.holdsSummary(state.Key, state.Summary)
	}
	old := state.Record
	if im.summary.Decides(state.Key) || im.summary.Covers(old.ID) {
		return true
	}
	var next epaxos.Record
	if i := slices.IndexFunc(im.records, func(r epaxos.Record) bool { return r.ID == old.ID }); i >= 0 {
		next = im.records[i]
	}
	keepsPayload := next.InitCmd.Op != 0 || old.InitCmd.Op == 0
	return next.Phase == epaxos.Committed || next.Phase >= old.Phase && next.Bal >= old.Bal && next.Abal >= old.Abal && keepsPayload
}

func (im image) holdsSummary(key epaxos.Key, old epaxos.Summary) bool {
	if im.summary.Version < old.Version || im.summary.Version == old.Version && im.summary.Value != old.Value {
		return false
	}
	for coord, done := range old.Done {
		if !im.summary.Decides(key) && !im.summary.Covers(epaxos.ID{Coord: uint8(coord), Seq: done.Executed}) {
			return false
		}
	}
	return true
}

func (im image) String() string {
	var parts []string
	if im.summary.Version > 0 || im.summary.Done != nil {
		parts = append(parts, im.summary.String())
	}
	for _, r := range im.records {
		parts = append(parts, r.String())
	}
	if len(parts) == 0 {
		return "nothing"
	}
	return strings.Join(parts, "; ")
}
