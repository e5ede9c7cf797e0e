package docker

import (
	"path"
	"slices"
	"strings"

	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/mount"

	"github.com/faultline-harness/faultline/nodes/antithesis"
	"github.com/faultline-harness/faultline/nodes/docker/internal/engine"
	"github.com/faultline-harness/faultline/nodes/stray"
)

// Each file that is read costs a call to the engine, so only samples are.
const (
	samplesInAFolder = 6
	samplesInAll     = 60
)

func (c *cluster) OutOfReach(i int) (stray.Files, error) {
	n := c.nodes[i]
	n.mutex.Lock()
	defer n.mutex.Unlock()
	now, err := c.readOutsideFiles(n)
	return now.Since(n.outsideAtStart), err
}

func (c *cluster) readOutsideFiles(n *node) (found stray.Listing, _ error) {
	inspected, err := c.engine.Inspect(n.Name, n.replicaID)
	if err != nil {
		return found, err
	}
	changed, err := c.engine.ChangedPaths(n.Name, n.replicaID)
	if err != nil {
		return found, err
	}
	// The engine lists no changes within volumes, such as those that an image declares.
	var roots []string
	for _, m := range inspected.Mounts {
		if m.Type == mount.TypeVolume && m.RW && m.Destination != antithesis.Folder {
			roots = append(roots, m.Destination)
		}
	}
	inFolder := map[string]int{}
	for _, file := range slices.Backward(changed) { // of numbered files, the last are in use
		switch folder := path.Dir(file); {
		case stray.Ignored(file) || mountOf(file, inspected.Mounts) != "":
		case inFolder[folder] == samplesInAFolder && folder != "/" || len(roots) >= samplesInAll:
			found.PassOver(file)
		default:
			inFolder[folder]++
			roots = append(roots, file)
		}
	}
	note := func(file engine.File) {
		if !slices.Contains(n.spec.Data, mountOf(file.Path, inspected.Mounts)) {
			found.Note(file.Path, file.Head, file.Size, file.Modified.Unix())
		}
	}
	for _, root := range roots {
		if err := c.engine.ReadFiles(n.Name, n.replicaID, root, note); err != nil {
			return found, err
		}
	}
	return found, nil
}

// mountOf returns the innermost mount point at or above a path, or "".
func mountOf(file string, mounts []container.MountPoint) (innermost string) {
	for _, m := range mounts {
		if strings.HasPrefix(file+"/", m.Destination+"/") && len(m.Destination) > len(innermost) {
			innermost = m.Destination
		}
	}
	return innermost
}
