package docker

import (
	"crypto/sha256"
	"maps"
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

// A fingerprint stands for a file's content.
type fingerprint struct {
	head [sha256.Size]byte
	size int64
	// modified is set only if the file is longer than its head.
	modified int64
}

// outsideFiles is what a replica has written outside its data folders.
type outsideFiles struct {
	// state holds the files that look like state, by path.
	state map[string]fingerprint
	// sizes holds all files that were read, state or not.
	sizes map[string]int64
	// unread holds the paths that were not among the samples.
	unread map[string]bool
}

// OutOfReach says what a node has written outside its data folders since SyncDisks.
// A file that each start writes anew with the same content, under whatever name, is no new state.
func (c *cluster) OutOfReach(i int) (stray.Files, error) {
	n := c.nodes[i]
	now, err := c.readOutsideFiles(n)
	known := slices.Collect(maps.Values(n.outsideAtStart.state))
	maps.DeleteFunc(now.state, func(file string, content fingerprint) bool {
		return n.outsideAtStart.unread[file] || slices.Contains(known, content)
	})
	maps.DeleteFunc(now.sizes, func(file string, size int64) bool {
		return n.outsideAtStart.unread[file] || size <= n.outsideAtStart.sizes[file]
	})
	return stray.Files{State: slices.Sorted(maps.Keys(now.state)), Grown: slices.Sorted(maps.Keys(now.sizes))}, err
}

func (c *cluster) readOutsideFiles(n *node) (outsideFiles, error) {
	found := outsideFiles{state: map[string]fingerprint{}, sizes: map[string]int64{}, unread: map[string]bool{}}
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
			found.unread[file] = true
		default:
			inFolder[folder]++
			roots = append(roots, file)
		}
	}
	note := func(file engine.File) {
		if slices.Contains(n.spec.Data, mountOf(file.Path, inspected.Mounts)) || stray.Ignored(file.Path) {
			return
		}
		found.sizes[file.Path] = file.Size
		if !stray.HoldsState(file.Path, file.Head) {
			return
		}
		content := fingerprint{head: sha256.Sum256(file.Head), size: file.Size}
		if file.Size > int64(len(file.Head)) {
			content.modified = file.Modified.Unix()
		}
		found.state[file.Path] = content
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
