package store

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestACopyKeepsModes(t *testing.T) {
	from, to := t.TempDir(), t.TempDir()
	if err := errors.Join(os.WriteFile(filepath.Join(from, "key"), nil, 0o600), Copy(to, from)); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(filepath.Join(to, "key")); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
}
