package counter

import (
	"cmp"
	"slices"
)

// A span is the whole numbers from low to high.
type span struct{ low, high int64 }

func (s span) holds(n int64) bool { return s.low <= n && n <= s.high }

// widened returns the sums there are if amount may be added, or not.
func (s span) widened(amount int64) span {
	return span{s.low + min(amount, 0), s.high + max(amount, 0)}
}

// sums holds what some choice of amounts adds up to, as sorted spans with gaps between them.
type sums []span

// maxSpans bounds the work for each add. Past it the gaps are forgotten, and the outer bounds remain.
const maxSpans = 256

func (s sums) holds(n int64) bool {
	i, _ := slices.BinarySearchFunc(s, n, func(s span, n int64) int { return cmp.Compare(s.high, n) })
	return i < len(s) && s[i].holds(n)
}

// widened reuses the memory of s.
func (s sums) widened(amount int64) sums {
	all := s
	for _, each := range s {
		all = append(all, span{each.low + amount, each.high + amount})
	}
	slices.SortFunc(all, func(a, b span) int { return cmp.Compare(a.low, b.low) })
	merged := all[:1]
	for _, next := range all[1:] {
		if last := &merged[len(merged)-1]; next.low <= last.high+1 {
			last.high = max(last.high, next.high)
		} else {
			merged = append(merged, next)
		}
	}
	if len(merged) > maxSpans {
		return sums{{merged[0].low, merged[len(merged)-1].high}}
	}
	return merged
}

// commonDivisor returns the greatest, which is 0 for two zeros.
func commonDivisor(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return max(a, -a)
}
