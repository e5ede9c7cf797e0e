package logs

import (
	"slices"
	"time"
)

// A part is a stretch of a log, in a gzipped file of its own.
type part struct {
	span
	// text is the size of what it holds, which is less than that of its span if it marks a gap.
	text int64
	// onDisk is the size of its file, or zero once it has been dropped.
	onDisk int64
}

func roomTaken(parts []part) (room int64) {
	for _, p := range parts {
		room += p.onDisk
	}
	return room
}

// remaining returns the indexes of the parts that have not been dropped.
func remaining(parts []part) (indexes []int) {
	for i, p := range parts {
		if p.onDisk > 0 {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// leastMissed returns the part whose loss leaves the shortest time without a line. Nobody knows yet when a violation
// showed, so what stays must be spread over the whole run. It is never the first or the last.
func leastMissed(parts []part) (index int, found bool) {
	var shortest time.Duration
	kept := remaining(parts)
	for k := 1; k < len(kept)-1; k++ {
		gap := parts[kept[k+1]].first.Sub(parts[kept[k-1]].last)
		if !found || gap < shortest {
			index, shortest, found = kept[k], gap, true
		}
	}
	return index, found
}

// choose says which parts are kept, within so many bytes of text. The end and each moment take turns: first the part
// that each lies in, then the one before, then the one after, and so on outwards.
func choose(parts []part, moments []time.Time, room int64) []bool {
	kept := remaining(parts)
	centres := []int{len(kept) - 1}
	for _, moment := range moments {
		centre, _ := slices.BinarySearchFunc(kept, moment, func(i int, t time.Time) int { return parts[i].last.Compare(t) })
		centres = append(centres, min(centre, len(kept)-1))
	}
	chosen := make([]bool, len(parts))
	for turn := range 2 * len(kept) {
		offset := turn / 2
		if turn%2 == 1 {
			offset = -offset - 1
		}
		for _, centre := range centres {
			k := centre + offset
			if k < 0 || k >= len(kept) || chosen[kept[k]] {
				continue
			}
			if size := parts[kept[k]].text; size <= room {
				chosen[kept[k]], room = true, room-size
			}
		}
	}
	return chosen
}
