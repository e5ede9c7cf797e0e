package bundle

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/internal/summary"
)

// A layout gives each shard and each plain run its place in the bundle.
type layout []placement

type placement struct{ dir, place string }

// newLayout numbers the places so that they sort in the order given. Merging
// depends on that order, and must come out the same once they are unpacked.
func newLayout(collection *summary.Collection) layout {
	var l layout
	if collection.Campaign != nil {
		records := collection.Campaign.Shards
		for i, record := range records {
			l = append(l, placement{record.Dir, "shards/" + ordinal(i, len(records))})
		}
	}
	dirs := slices.Clone(collection.Unfinished)
	for _, run := range collection.Runs {
		dirs = append(dirs, run.Dir)
	}
	for i, dir := range dirs {
		full, _ := filepath.Abs(dir) // only for its name, which may be empty
		l = append(l, placement{dir, "runs/" + ordinal(i, len(dirs)) + "-" + portable(filepath.Base(full))})
	}
	return l
}

func ordinal(index, total int) string { return fmt.Sprintf("%0*d", len(fmt.Sprint(total)), index+1) }

var unportable = regexp.MustCompile(`[^A-Za-z0-9._-]+`)

// portable makes a name that every file system and shell takes as it is.
func portable(name string) string {
	name = strings.Trim(unportable.ReplaceAllString(name, "-"), "-.")
	if name == "" {
		return "bundle"
	}
	return name[:min(len(name), 80)]
}

// locate is a summary.Locator.
func (l layout) locate(dir string) string {
	// A run may be given both by itself and within its shard.
	if exact := slices.IndexFunc(l, func(p placement) bool { return p.dir == dir }); exact >= 0 {
		return l[exact].place
	}
	for _, p := range l {
		if below, found := inside(p.dir, dir); found {
			return path.Join(p.place, below)
		}
	}
	return ""
}

// entries lists the files to pack, without their sums.
func (l layout) entries() ([]*entry, error) {
	var entries []*entry
	for _, p := range l {
		root, err := filepath.EvalSymlinks(p.dir)
		if err != nil {
			return nil, err
		}
		err = filepath.WalkDir(root, func(source string, item fs.DirEntry, err error) error {
			if err != nil || item.IsDir() || item.Name() == ".lock" || strings.HasSuffix(source, ".partial") {
				return err
			}
			info, err := item.Info()
			if err != nil {
				return err
			}
			below, _ := inside(root, source)
			if !info.Mode().IsRegular() || !safePath(below) {
				return exit.Badf("%s is not a plain file with a plain name, so a bundle cannot hold it; "+
					"move it, or put a copy in its place", source)
			}
			file := File{Path: path.Join(p.place, below)}
			entries = append(entries, &entry{File: file, source: source, mode: info.Mode().Perm()})
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return entries, nil
}

// safePath reports whether a slash-separated path stays in its folder on every
// system that might unpack it.
func safePath(name string) bool { return fs.ValidPath(name) && !strings.ContainsAny(name, "\\\x00") }
