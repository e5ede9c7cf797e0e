package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const released = `package shop
type Config struct{ Name string; Hidden int }
type Client interface{ Do(c Config) error }
func Run(c Config) *Result { return nil }
type Result struct{ Verdict string }
func Unshown() {}
`

func TestOnlyABrokenPromiseFails(t *testing.T) {
	root := t.TempDir()
	write := func(name, text string) {
		path := filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	write("go.mod", "module example.com/shop\ngo 1.26\n")
	write("shop.go", released)
	write("moved/moved.go", "package moved\ntype Settings struct{ Name string }\n")
	write("docs/use.md", "Give `shop.Run` a `shop.Config` with a `Name`, and a `shop.Client`. Hidden is prose.\n")
	write("examples/one/go.mod", "module one\nreplace example.com/shop => ../..\n")
	write("examples/apart/go.mod", "module apart\n")
	write("examples/apart/apart.go", "package apart\nvar _ = shop.Unshown\n")
	write("examples/one/one.go", "package one\nvar _ = result.Verdict // not shop.Unshown\n")
	write(recordFile, "")
	if err := record(root); err != nil {
		t.Fatal(err)
	}
	write("docs/use.md", "")
	for _, c := range []struct{ old, changed, broken string }{
		{"func Unshown() {}", "", ""},
		{"Hidden int", "Added bool", ""},
		{"type Config struct{ Name string; Hidden int }", "import \"example.com/shop/moved\"\ntype Config = moved.Settings", ""},
		{"func Run(", "func Start(", "shop.Run"},
		{"Name string", "Name int", "shop.Config.Name"},
		{"Verdict string", "Outcome string", "Result.Verdict"},
		{"error }", "error; Close() }", "shop.Client"},
	} {
		write("shop.go", strings.Replace(released, c.old, c.changed, 1))
		err := check(root)
		if (err == nil) != (c.broken == "") || err != nil && !strings.Contains(err.Error(), "promised: "+c.broken+" ") {
			t.Errorf("%q for %q: %v", c.changed, c.old, err)
		}
	}
}
