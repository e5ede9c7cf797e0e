package docker

import (
	"fmt"
	"strings"
	"testing"

	"github.com/faultline-harness/faultline/nodes"
)

func TestAProbeSeesItsTextInAFloodAndOnlyInThePresentLife(t *testing.T) {
	const text = "ready to serve"
	n := new(node)
	n.process.Ready = nodes.Probe{Log: text}
	n.awaitTexts()
	first, flood := n.newTextSearch(), strings.Repeat("ready to wait\n", 1<<16)
	fmt.Fprint(first, flood, text[:5])
	if n.printed[text].Load() {
		t.Error("it is seen before it is printed")
	}
	fmt.Fprint(first, text[5:])
	if _, err := fmt.Fprint(first, flood); err != nil || !n.printed[text].Load() {
		t.Errorf("it is not seen, or the stream ends: %v", err)
	}
	n.awaitTexts()
	if fmt.Fprint(first, text); n.printed[text].Load() {
		t.Error("a line of the last life counts for this one")
	}
}
