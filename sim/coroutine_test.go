package sim

import (
	"slices"
	"testing"
)

func TestAThreadThatIsEndedUnwindsAndOneThatNeverStartedDoesNotRun(t *testing.T) {
	var happened []string
	n := &node{sim: new(Simulator), up: true}
	n.spawn(0, func() {
		happened = append(happened, "blocks")
		if !n.waitUntil(never) {
			happened = append(happened, "unwinds")
		}
	})
	n.spawn(never, func() { happened = append(happened, "starts late") })

	n.runThreads()
	n.endThreads()

	if want := []string{"blocks", "unwinds"}; !slices.Equal(happened, want) {
		t.Errorf("got %q, want %q", happened, want)
	}
}

func TestACoroutineTakesNewWorkOnceItsLastHasEnded(t *testing.T) {
	done := 0
	c := takeCoroutine(func() { done++ })
	defer c.release()
	if c.advance() {
		t.Fatal("work that has ended counts as paused")
	}
	c.work = func() {
		c.pause()
		done++
	}
	if !c.advance() || done != 1 || c.advance() || done != 2 {
		t.Errorf("the second work did not pause once and then end; %d have ended", done)
	}
}
