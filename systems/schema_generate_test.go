package systems

import (
	"encoding/json"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/invopop/jsonschema"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/testkit/sample"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
)

// The schema is made from systemFile and the types below it. A field's comment is its
// description, and its tag "jsonschema" has its bounds and default. To the library's
// words for that tag we add "text": a string that may be written as a number or a boolean.

var writeSchema = flag.Bool("write-schema", false, "write schema.json from the types")

func TestTheSchemaIsCurrent(t *testing.T) {
	want, err := json.MarshalIndent(generateSchema(t), "", "  ")
	sample.Must(t, err)
	want = append(want, '\n')
	if *writeSchema {
		sample.Must(t, os.WriteFile(schemaPath, want, 0o644))
	}
	if diff := cmp.Diff(sample.Read(t, schemaPath), string(want)); diff != "" {
		t.Errorf("systems/schema.json is out of date; run 'make docs'.\n%s", diff)
	}
}

type schema = jsonschema.Schema

func generateSchema(t *testing.T) *schema {
	comments := fieldComments(t, ".", "../workloads/clients/httpspec")
	structs := map[string]reflect.Type{}
	reflector := jsonschema.Reflector{
		FieldNameTag: "yaml", RequiredFromJSONSchemaTags: true, Anonymous: true, ExpandedStruct: true,
		Mapper:        specialSchema,
		LookupComment: func(owner reflect.Type, field string) string { return comments[owner.Name()+"."+field] },
		Namer: func(named reflect.Type) string {
			structs[named.Name()] = named
			return named.Name()
		},
	}
	root := reflector.Reflect(&systemFile{})
	root.Title = "Faultline system file"
	root.Description = "A system for 'harness run --system FILE' to start, call and disturb."
	addNames(root)
	addRulesBetweenKeys(root)
	applyOurTags(root, reflect.TypeFor[systemFile]())
	for name, definition := range root.Definitions {
		if short := applyOurTags(definition, structs[name]); short != nil {
			root.Definitions[name] = &schema{OneOf: []*schema{short, definition}}
		}
	}
	root.Definitions["text"] = &schema{OneOf: []*schema{{Type: "string"}, {Type: "number"}, {Type: "boolean"}}}
	return root
}

func textSchema() *schema { return &schema{Ref: "#/$defs/text"} }

// specialSchema describes the types that read themselves, and those whose parts no tag reaches.
func specialSchema(of reflect.Type) *schema {
	one, most := uint64(1), uint64(maxDataFolders)
	switch of {
	case reflect.TypeFor[plan.Duration]():
		return &schema{Type: "string", Pattern: `^([0-9]*\.?[0-9]+(ns|us|µs|ms|s|m|h))+$`}
	case reflect.TypeFor[words]():
		return &schema{OneOf: []*schema{{Type: "string"}, {Type: "array", Items: textSchema()}}}
	case reflect.TypeFor[fileMode]():
		return &schema{OneOf: []*schema{{Type: "string"}, {Type: "integer"}}, Default: "0666"}
	case reflect.TypeFor[dataFolders]():
		folder := &schema{Type: "string", Pattern: "^/."}
		return &schema{OneOf: []*schema{folder, {Type: "array", Items: folder, MinItems: &one, MaxItems: &most}}, Default: "/data"}
	case reflect.TypeFor[[][]string]():
		return &schema{Type: "array", Items: &schema{Type: "array", Items: textSchema(), MinItems: &one}}
	case reflect.TypeFor[map[string][]string]():
		return &schema{Type: "object", AdditionalProperties: &schema{Type: "array", Items: textSchema(), MinItems: &one}}
	case reflect.TypeFor[undoSection]():
		return &schema{OneOf: []*schema{{Type: "string", Pattern: "^/"}, {Type: "array", Items: textSchema(), MinItems: &one}, {Type: "object"}}}
	case reflect.TypeFor[map[string]string]():
		return &schema{Type: "object", AdditionalProperties: textSchema()}
	}
	return nil
}

// applyOurTags returns the schema of the field that may stand for the whole struct, if it has one.
func applyOurTags(object *schema, structure reflect.Type) (short *schema) {
	for field := range structure.Fields() {
		key, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		if options == "inline" {
			applyOurTags(object, field.Type)
		}
		property, found := object.Properties.Get(key)
		if !found {
			continue
		}
		switch isText := slices.Contains(strings.Split(field.Tag.Get("jsonschema"), ","), "text"); {
		case isText && property.Items != nil:
			property.Items = textSchema()
		case isText:
			property.Type, property.Ref = "", textSchema().Ref
		case property.Type == "boolean":
			property.Default = false
		}
		if field.Tag.Get("short") != "" {
			short = property
		}
	}
	return short
}

// addNames says which values and which keys of maps are valid, where a tag cannot.
func addNames(root *schema) {
	for format := 1; format <= fileFormat; format++ {
		root.Properties.Value("format").Enum = append(root.Properties.Value("format").Enum, format)
	}
	root.Properties.Value("consistency").Enum = enumOf(checker.Consistencies())
	root.Properties.Value("damage").Items.Enum = enumOf(plan.DamageKinds())
	root.Properties.Value("survives").Items.Enum = enumOf(nemesis.Promisable())
	client := root.Definitions["clientSection"].Properties
	client.Value("builtin").Enum = enumOf(clientNames())
	offered := slices.DeleteFunc(fileWorkloads(), func(name string) bool { return name == "inputs" }) // the replica's own
	client.Value("workloads").Items.Enum = enumOf(append(offered, slices.Sorted(maps.Keys(maelstromWorkloads))...))
	for _, nodes := range []*schema{root, root.Definitions["role"]} {
		nodes.Properties.Value("files").PropertyNames = &schema{Pattern: "^/"}
		ports := nodes.Properties.Value("ports")
		ports.PropertyNames = &schema{Pattern: `^[A-Za-z]\w*$`}
		ports.AdditionalProperties = nodes.Properties.Value("port")
	}
}

func enumOf[Name ~string](names []Name) (values []any) {
	for _, name := range names {
		values = append(values, name)
	}
	return values
}

func addRulesBetweenKeys(root *schema) {
	has := func(keys ...string) *schema { return &schema{Required: keys} }
	rolesWithPorts := &schema{Required: []string{"roles"}, Properties: jsonschema.NewProperties()}
	rolesWithPorts.Properties.Set("roles", &schema{Items: has("port")})
	root.OneOf = []*schema{has("roles"), has("binary"), has("go"), has("image")}
	root.AnyOf = []*schema{has("protocol"), has("port"), rolesWithPorts}
	of := root.Definitions
	of["role"].OneOf = []*schema{has("binary"), has("go"), has("image")}
	of["fileSection"].OneOf = []*schema{has("text"), has("from")}
	of["clientSection"].Not = &schema{AnyOf: []*schema{has("builtin", "program"), has("builtin", "http"), has("http", "program")}}
	of["probe"].Not = has("http", "send")
	of["probe"].DependentRequired = map[string][]string{"send": {"expect"}}
	of["Rule"].DependentRequired = map[string][]string{"equals": {"has"}}
}

// fieldComments maps "Type.Field" to its comment. The library's own reader skips unexported types.
func fieldComments(t *testing.T, folders ...string) map[string]string {
	comments := map[string]string{}
	for _, folder := range folders {
		paths, _ := filepath.Glob(filepath.Join(folder, "*.go"))
		for _, path := range paths {
			file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments)
			sample.Must(t, err)
			var owner string
			for node := range ast.Preorder(file) {
				switch node := node.(type) {
				case *ast.TypeSpec:
					owner = node.Name.Name
				case *ast.Field:
					if node.Tag != nil && len(node.Names) == 1 {
						comments[owner+"."+node.Names[0].Name] = strings.Join(strings.Fields(node.Doc.Text()), " ")
					}
				}
			}
		}
	}
	return comments
}
