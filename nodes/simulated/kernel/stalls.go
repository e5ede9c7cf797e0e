//go:build linux && amd64

package kernel

import (
	"math/bits"
	"runtime"
	"slices"
	"strconv"

	"github.com/faultline-harness/faultline/nodes/simulated/wire"
)

// A point is a place where a goroutine may be disturbed: at a lock, an atomic, a channel, the clock or a system call.
// The runtime counts points down, and calls atPoint only at zero.

const (
	// A goroutine that passes so many points without blocking yields, and is charged for the time. So one that
	// spins lets the others run.
	slicePoints = 4096
	sliceTime   = 100_000

	shortestStall = 16_000

	// A stall that is asked for takes the n-th point since a goroutine woke with a chance of one in askedOneIn times n.
	// So it may come anywhere, but codecs and other long rows of points do not get nearly all.
	askedOneIn = 48
)

var stalls struct {
	wire.Stalls
	skipped, sites []uint64
	random, salt   uint64
	// serial counts the stalls that were drawn, with those that were left out.
	serial uint64
	// counting is what the countdown was last set to, and untilDraw how far off the next disturbance then was.
	counting, untilDraw int64

	asked       uint64
	askedLength int64

	// busy counts the points that were passed since the baton last was, which made switches.
	busy     int64
	switches uint64
}

func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func drawForStalls() uint64 {
	stalls.random++
	return mix(stalls.random * 0x9e3779b97f4a7c15)
}

func drawFraction() float64 { return float64(drawForStalls()>>11) / (1 << 53) }

func beginPoints() {
	stalls.random, stalls.salt = rt.Random(), rt.Random()
	rt.Hooks.Point = atPoint
	drawDistance()
	countDown()
}

func setStalls(data []byte) {
	stalls.Stalls, data = wire.Decode[wire.Stalls](data)
	numbers := make([]uint64, len(data)/8)
	for i := range numbers {
		numbers[i], data = wire.Decode[uint64](data)
	}
	stalls.skipped, stalls.sites = numbers[:stalls.Skipped], numbers[stalls.Skipped:]
	drawDistance()
	countDown()
}

func stallNext(goroutines uint64, length int64) {
	stalls.asked, stalls.askedLength = goroutines, length
	countDown()
}

func chanceOfDisturbance() float64 { return stalls.Yield + stalls.Stall + stalls.HotStall }

func drawDistance() {
	stalls.untilDraw = wire.Never
	if chance := chanceOfDisturbance(); chance > 0 {
		stalls.untilDraw = 1 + int64(drawFraction()*min(2/chance-1, 1e15))
	}
}

func countDown() {
	stalls.counting = min(stalls.untilDraw, slicePoints)
	if stalls.asked > 0 {
		stalls.counting = 1
	}
	rt.Hooks.Countdown = stalls.counting
}

func atPoint() {
	overdue := hasUsedSlice()
	stalls.untilDraw -= stalls.counting
	drawn, asked := stalls.untilDraw <= 0, stalls.asked > 0 && drawForStalls()%uint64(askedOneIn*(stalls.busy+1)) == 0
	if drawn {
		drawDistance()
	}
	if asked {
		stalls.asked--
	}
	countDown()
	switch {
	case asked:
		callers := rt.Callers()
		stall(wire.Stall{Site: siteOf(callers), Length: stalls.askedLength, Asked: true, Goroutine: goroutineNumber()}, callers)
	case overdue:
		rt.Advance(rt.Now() + sliceTime)
		rt.Yield()
	case !drawn:
	case drawFraction()*chanceOfDisturbance() < stalls.Yield:
		rt.Yield()
	default:
		perhapsStall(rt.Callers())
	}
}

// goroutineNumber reads it from the first line of the stack.
func goroutineNumber() (number int64) {
	stack := make([]byte, 32)
	for _, digit := range stack[len("goroutine "):runtime.Stack(stack, false)] {
		if digit == ' ' {
			break
		}
		number = 10*number + int64(digit-'0')
	}
	return number
}

func hasUsedSlice() bool {
	if switches, _ := rt.Switches(); switches != stalls.switches {
		stalls.switches, stalls.busy = switches, 0
		return false
	}
	stalls.busy += stalls.counting
	return stalls.busy >= slicePoints
}

// siteOf names a place in the code by the calls that lead to it. The first two callers are always the same.
func siteOf(callers [8]uintptr) (site uint64) {
	for _, caller := range callers[2:6] {
		site = mix(site ^ uint64(caller))
	}
	return site
}

func perhapsStall(callers [8]uintptr) {
	site := siteOf(callers)
	anywhere := drawFraction()*(stalls.Stall+stalls.HotStall) < stalls.Stall
	if !anywhere && mix(site^stalls.salt)%max(stalls.HotSites, 1) != 0 {
		return
	}
	// Each order of magnitude is as likely as any other.
	doublings := uint64(max(bits.Len64(uint64(stalls.Longest/shortestStall)), 1))
	length := int64(shortestStall) << (drawForStalls() % doublings)
	length = min(length+int64(drawFraction()*float64(length)), max(stalls.Longest, shortestStall))
	stalls.serial++
	if !slices.Contains(stalls.skipped, stalls.serial) && (!stalls.OnlyListedSites || slices.Contains(stalls.sites, site)) {
		stall(wire.Stall{Serial: stalls.serial, Site: site, Length: length}, callers)
	}
}

var placeOfSite = map[uint64]string{}

func stall(s wire.Stall, callers [8]uintptr) {
	if placeOfSite[s.Site] == "" {
		known := slices.DeleteFunc(slices.Clone(callers[:]), func(caller uintptr) bool { return caller == 0 })
		frame := firstFrameOutside(known, "faultline/kernel.", "runtime.", "sync.", "sync/atomic.", "time.", "syscall.", "internal/")
		placeOfSite[s.Site] = frame.Function + " " + frame.File + ":" + strconv.Itoa(frame.Line)
	}
	send(wire.Header{Kind: wire.Stalled}, slices.Concat(wire.Bytes(&s), []byte(placeOfSite[s.Site])))
	sleep(s.Length)
}
