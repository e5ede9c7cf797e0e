package disk

import (
	"bytes"
	"math/rand/v2"
	"slices"

	"github.com/faultline-harness/faultline/plan"
)

// Damaged returns a file's content with bits flipped, a run of zeros, or its end cut off.
// The damage lies in the file's data, and not in the room that was set aside after it.
func Damaged(content []byte, damage plan.Damage, random *rand.Rand) []byte {
	content, end := slices.Clone(content), endOfData(content)
	start := 0
	if damage.Last > 0 {
		start = max(end-damage.Last, 0)
	}
	count := min(max(damage.Bytes, 1), end-start)
	switch damage.Kind {
	case plan.Flip:
		for _, at := range random.Perm(end - start)[:count] {
			content[start+at] ^= 1 << random.IntN(8)
		}
	case plan.Zero:
		at := start + random.IntN(end-start-count+1)
		clear(content[at : at+count])
	case plan.Truncate:
		content = content[:end-count]
	}
	return content
}

// endOfData leaves out a tail that only repeats one word.
func endOfData(content []byte) int {
	const word = 8
	end := len(content)
	for end >= 2*word && bytes.Equal(content[end-word:end], content[end-2*word:end-word]) {
		end -= word
	}
	if end < len(content) {
		end -= word
	}
	return end
}
