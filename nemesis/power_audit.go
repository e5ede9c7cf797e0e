package nemesis

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/faultline-harness/faultline/plan"
)

// audit denies that a cut has tested a node whose state lay out of its reach. A
// node with no state anywhere has lost all that it could.
func (p *powerCuts) audit(_ context.Context, strike Strike) (string, error) {
	fresh := slices.DeleteFunc(slices.Clone(strike.Nodes), func(node int) bool {
		_, audited := p.missed[node]
		return audited
	})
	var mutex sync.Mutex
	_ = atOnce(fresh, func(node int) error { // each outcome is noted
		err := p.findMissedState(node)
		mutex.Lock()
		defer mutex.Unlock()
		p.missed[node] = err
		return nil
	})
	for _, node := range strike.Nodes {
		if p.missed[node] != nil {
			return "", p.missed[node]
		}
	}
	return "", nil
}

func (p *powerCuts) findMissedState(node int) error {
	name := plan.NodeName(node)
	files, err := p.cluster.OutOfReach(node)
	if err != nil {
		return fmt.Errorf("cannot tell whether %s keeps state outside its data folders: %w", name, err)
	}
	switch {
	case len(files.State) > 0:
		return fmt.Errorf("%s keeps state in %s, where a power cut cannot reach it; %s", name, placesOf(files.State), cureFor(files.State))
	case len(files.Grown) > 0 && p.writes.Load() == 0:
		return fmt.Errorf("no power cut saw a write to a data folder, while files of %s grew in %s; if they hold its state, %s; "+
			"if it keeps none, leave power out of --faults", name, placesOf(files.Grown), cureFor(files.Grown))
	}
	return nil
}

func placesOf(files []string) string {
	const mostFolders = 3
	var folders, places []string
	for _, file := range files {
		if folder := path.Dir(file); !slices.Contains(folders, folder) && len(folders) < mostFolders {
			folders = append(folders, folder)
			places = append(places, fmt.Sprintf("%q (such as %q)", folder, path.Base(file)))
		}
	}
	return strings.Join(places, " and ")
}

func cureFor(files []string) string {
	if slices.ContainsFunc(files, func(file string) bool { return path.Dir(file) == "/" }) {
		return `have the node write to a folder that "data" lists in the system file`
	}
	return `list that folder under "data" in the system file, or have the node write to a data folder`
}
