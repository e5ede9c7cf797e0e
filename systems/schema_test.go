package systems

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

const schemaPath = "schema.json"

func TestTheSchemaTakesEveryFileHere(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	shipped, _ := filepath.Glob("*.yaml")
	examples, _ := filepath.Glob("../examples/*/*.yaml")
	examples = slices.DeleteFunc(examples, func(path string) bool { return filepath.Base(path) == "compose.yaml" })
	for _, path := range slices.Concat(shipped, examples, []string{fixture, fixtureOfFormat2, fixtureOfFormat3, "starter/system.yaml"}) {
		file, err := readFile(path)
		if err != nil {
			t.Fatal(err)
		}
		var document map[string]any
		if err := yaml.Unmarshal(file.source.Text, &document); err != nil {
			t.Fatal(err)
		}
		if err := schema.Validate(document); err != nil {
			t.Errorf("%s: %v", path, err)
		}
		if document["agrs"] = true; schema.Validate(document) == nil {
			t.Errorf("%s: the schema takes an unknown key", path)
		}
	}
}

func TestTheSchemaRefusesMistakes(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	for line, valid := range map[string]bool{
		"args: [a, 1, true]": true, "args: [[a]]": false,
		"nodes: 32": true, "nodes: 33": false,
		"name: a-b": true, "name: -a": false,
		"hold: 1.5s": true, "hold: 4": false,
		"data: [/a, /b]": true, "data: a": false,
		"ports: {peer: 1}": true, "ports: {peer: 0}": false, "ports: {1a: 1}": false,
		"files: {/a: 1, /b: {from: b, mode: 600}}": true, "files: {a: 1}": false, "files: {/a: {text: a, from: b}}": false,
		"setup: [[a], {run: [a]}]": true, "setup: [[]]": false, "setup: [{image: a}]": false,
		"ready: {send: a, expect: b}": true, "ready: {send: a}": false,
		"client: {builtin: etcd}": true, "client: {builtin: etc}": false, "client: {builtin: etcd, program: [a]}": false,
		"image: a": false,
	} {
		var document map[string]any
		if err := yaml.Unmarshal([]byte("binary: a\nport: 1\n"+line), &document); err != nil {
			t.Fatal(err)
		}
		if err := schema.Validate(document); (err == nil) != valid {
			t.Errorf("%s: %v", line, err)
		}
	}
}
