package testenv

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"
)

// Cached returns the folder of that name in the user's cache. If it is not there yet, fill is given a path
// at which to make it. Tests in other processes wait meanwhile.
func Cached(t testing.TB, name string, fill func(folder string)) string {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = t.TempDir()
	}
	folder := filepath.Join(cache, "faultline", name)
	must(os.MkdirAll(filepath.Dir(folder), 0o755))
	lock := flock.New(folder + ".lock")
	must(lock.Lock())
	defer lock.Close()
	if _, err := os.Stat(folder); err == nil {
		return folder
	}
	// It gets its name last, so a folder of that name is whole.
	partial := folder + ".partial"
	must(os.RemoveAll(partial))
	fill(partial)
	must(os.Rename(partial, folder))
	return folder
}
