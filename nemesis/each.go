package nemesis

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/faultline-harness/faultline/plan"
)

// atOnce acts on all nodes together, and names them in its errors.
func atOnce(nodes []int, act func(node int) error) error {
	failures := make([]error, len(nodes))
	var acts sync.WaitGroup
	for i, node := range nodes {
		acts.Go(func() {
			if err := act(node); err != nil {
				failures[i] = fmt.Errorf("%s: %w", plan.NodeName(node), err)
			}
		})
	}
	acts.Wait()
	return errors.Join(failures...)
}

// fromEach is atOnce for acts that say what they saw, in words that follow the node's name.
func fromEach(nodes []int, act func(node int) (string, error)) (string, error) {
	seen := make([]string, len(nodes))
	err := atOnce(nodes, func(node int) error {
		words, err := act(node)
		seen[slices.Index(nodes, node)] = plan.NodeName(node) + " " + words
		return err
	})
	return strings.Join(seen, "; "), err
}
