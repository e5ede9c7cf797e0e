package ignore

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func folderWith(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// check takes a path that ends in a slash for a folder.
func check(t *testing.T, dir string, excludes func(string, bool) bool, want map[string]bool) {
	t.Helper()
	for name, excluded := range want {
		if excludes(filepath.Join(dir, name), strings.HasSuffix(name, "/")) != excluded {
			t.Errorf("%s: want excluded to be %v", name, excluded)
		}
	}
}

func TestGitsRules(t *testing.T) {
	dir := folderWith(t, map[string]string{GitFile: "\ufeff*.key\r\n# note\r\n!open.key\r\n/top\r\nout/\r\n!out/tool\r\n"})
	check(t, dir, NewGit(dir).Excludes, map[string]bool{
		"a.key": true, "deep/a.key": true, "open.key": false, "# note": false, "top": true, "deep/top": false,
		"out": false, "out/": true, "out/tool": true, "../a.key": false,
	})
}

func TestDockersRules(t *testing.T) {
	dir := folderWith(t, map[string]string{
		DockerFile: "*.key\r\nkeys\r\nconf\r\n!conf/*.yml\r\n", "Own" + DockerFile: "own", "Bad" + DockerFile: "[",
	})
	for dockerfile, want := range map[string]map[string]bool{
		"Dockerfile": {"a.key": true, "deep/a.key": false, "keys/": true, "conf/": false, "conf/a.yml": false, "conf/pem": true},
		"Own":        {"a.key": false, "own": true},
	} {
		rules, err := NewDocker(dir, filepath.Join(dir, dockerfile))
		if err != nil {
			t.Fatal(err)
		}
		check(t, dir, rules.Excludes, want)
	}
	if _, err := NewDocker(dir, filepath.Join(dir, "Bad")); err == nil || !strings.Contains(err.Error(), "Bad.dockerignore") {
		t.Errorf("a malformed pattern gives %v", err)
	}
}
