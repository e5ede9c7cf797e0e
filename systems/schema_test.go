package systems

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/workloads/clients/httpspec"
)

const schemaPath = "schema.json"

func TestTheSchemaHasTheKeysThatAreRead(t *testing.T) {
	type object struct {
		Properties  map[string]struct{ Enum []any }
		Definitions map[string]object
	}
	var schema object
	data, err := os.ReadFile(schemaPath)
	if err != nil || json.Unmarshal(data, &schema) != nil {
		t.Fatal("the schema is unreadable", err)
	}
	for structure, described := range map[reflect.Type]object{
		reflect.TypeFor[systemFile]():       schema,
		reflect.TypeFor[role]():             schema.Definitions["role"],
		reflect.TypeFor[clientSection]():    schema.Definitions["client"],
		reflect.TypeFor[startSection]():     schema.Definitions["start"],
		reflect.TypeFor[upgradeSection]():   schema.Definitions["upgrade"],
		reflect.TypeFor[membersSection]():   schema.Definitions["members"],
		reflect.TypeFor[setupStep]():        schema.Definitions["step"],
		reflect.TypeFor[fileSection]():      schema.Definitions["file"],
		reflect.TypeFor[httpspec.Spec]():    schema.Definitions["http"],
		reflect.TypeFor[httpspec.Request](): schema.Definitions["request"],
		reflect.TypeFor[httpspec.Rule]():    schema.Definitions["reply"],
		reflect.TypeFor[probe]():            schema.Definitions["probe"],
	} {
		if diff := cmp.Diff(slices.Sorted(maps.Keys(yamlfile.Keys(structure))), slices.Sorted(maps.Keys(described.Properties))); diff != "" {
			t.Errorf("%s: %s", structure, diff)
		}
	}
	if diff := cmp.Diff(fmt.Sprint(clientNames()), fmt.Sprint(schema.Definitions["client"].Properties["builtin"].Enum)); diff != "" {
		t.Errorf("built-in clients: %s", diff)
	}
}

func TestTheSchemaTakesEveryFileHere(t *testing.T) {
	schema, err := jsonschema.NewCompiler().Compile(schemaPath)
	if err != nil {
		t.Fatal(err)
	}
	shipped, _ := filepath.Glob("*.yaml")
	examples, _ := filepath.Glob("../examples/*/*.yaml")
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
