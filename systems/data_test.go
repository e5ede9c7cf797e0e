package systems

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func readWithData(t *testing.T, data string) (*systemFile, error) {
	path := filepath.Join(t.TempDir(), "system.yaml")
	if err := os.WriteFile(path, []byte("format: 1\nimage: server\nport: 1\ndata: "+data+"\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	return readFile(path)
}

func TestDataIsOneFolderOrAList(t *testing.T) {
	for data, want := range map[string][]string{
		"":                   {"/data"},
		`""`:                 {"/data"},
		"/var/lib/x/":        {"/var/lib/x"},
		"[/data, /datalog/]": {"/data", "/datalog"},
	} {
		f, err := readWithData(t, data)
		if err != nil {
			t.Fatalf("data: %s: %v", data, err)
		}
		if got := f.Roles[0].Group.Data; !slices.Equal(got, want) {
			t.Errorf("data: %s: got %q", data, got)
		}
	}
}

func TestMistakesInDataNameTheirLine(t *testing.T) {
	for data, want := range map[string]string{
		"[]":                    ":4: data: the list is empty",
		"{a: b}":                ":4: data: must be a folder",
		"[[/a]]":                ":4: data: must be a folder",
		"/":                     ":4: data must be the absolute path",
		"\n- /a\n- b":           ":6: data must be the absolute path",
		"\n- /a\n-":             ":6: data must be the absolute path",
		"\n- /a/b\n- /c\n- /a/": `:7: the data folders "/a/b" and "/a" overlap`,
	} {
		if _, err := readWithData(t, data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("data: %q: got %v, want %q", data, err, want)
		}
	}
}
