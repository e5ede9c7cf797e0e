package linear

import (
	"encoding/binary"
	"hash/maphash"
	"slices"
)

// What the lazy search keeps of a position, in bytes, and of each operation that the position lists.
const (
	bytesPerPosition = 400
	bytesPerListed   = 8
)

// visited holds the positions of one pass of the lazy search.
type visited map[visitKey][]visit

// A visitKey names the known operations that are placed, and gives the state's hash if it has one.
type visitKey struct {
	admitted int32
	open     string
	hash     uint64
}

type visit struct {
	state any
	used  []int32
}

// add reports whether p is worth going on from. It is not if an earlier position placed the same
// known operations, came to an equal state, and used no unknown operation that p has not.
func (v visited) add(s *lazySearch, p *position) bool {
	open := make([]byte, 0, 4*len(p.open))
	for _, i := range p.open {
		open = binary.LittleEndian.AppendUint32(open, uint32(i))
	}
	key := visitKey{admitted: p.admitted, open: string(open)}
	if s.model.Hash != nil {
		key.hash = s.model.Hash(p.state)
	} else if s.model.Equal == nil {
		key.hash = maphash.Comparable(seed, p.state)
	}
	for _, earlier := range v[key] {
		// Without a hash this list grows long, so each comparison counts as a step.
		if !s.meter.step(0) || isSubset(earlier.used, p.used) && s.equal(earlier.state, p.state) {
			return false
		}
	}
	v[key] = append(v[key], visit{p.state, p.used})
	s.meter.keep(bytesPerListed * (len(p.open) + len(p.lateReaders) + len(p.used) + len(p.placed)))
	return true
}

// isSubset takes two sorted lists.
func isSubset(few, many []int32) bool {
	for _, i := range few {
		at, found := slices.BinarySearch(many, i)
		if !found {
			return false
		}
		many = many[at+1:]
	}
	return true
}
