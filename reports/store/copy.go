package store

import (
	"io/fs"
	"os"
	"path/filepath"
)

// Copy copies a run's folder into dir, and keeps the modes of all that is in it.
func Copy(dir, from string) error {
	files := os.DirFS(from)
	if err := os.CopyFS(dir, files); err != nil {
		return err
	}
	return fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." || entry.Type() == fs.ModeSymlink {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		return os.Chmod(filepath.Join(dir, filepath.FromSlash(name)), info.Mode().Perm())
	})
}
