package plan

import (
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/jsonfile"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

// Read loads a plan's file, and validates it as Validate does. An error names the line and the cause.
func Read(path string, checks ...StepCheck) (*Plan, error) {
	data, err := plaintext.ReadFile(path, jsonfile.MaxMebibytes)
	if err != nil {
		return nil, exit.Bad(err)
	}
	p, err := parse(path, data, checks...)
	return p, exit.Bad(err)
}

func parse(path string, data []byte, checks ...StepCheck) (*Plan, error) {
	data, err := plaintext.Decode(path, data)
	if err != nil {
		return nil, err
	}
	// The version comes first: a newer plan's other fields would only confuse.
	var version struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &version); err != nil {
		return nil, decodingError(path, data, err)
	}
	p := &Plan{Format: version.Format}
	if p.Format >= 1 && p.Format <= Format {
		calls := json.WithUnmarshalers(json.UnmarshalFromFunc(unmarshalCall))
		if err := json.Unmarshal(data, p, json.RejectUnknownMembers(true), calls); err != nil {
			return nil, decodingError(path, data, err)
		}
	}
	if flaw := p.flaw(checks); flaw != nil {
		return nil, fmt.Errorf("%s:%d: %w", path, jsonfile.LineOf(data, flaw.at), flaw)
	}
	return p, nil
}

func decodingError(path string, data []byte, err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fmt.Errorf("%s:%d: not valid JSON: %w", path, jsonfile.LineAt(data, syntax.ByteOffset), syntax.Err)
	}
	semantic, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return fmt.Errorf("%s: %w", path, err)
	}
	problem := &flaw{at: semantic.JSONPointer, cause: errors.New("expected " + describe(semantic.GoType))}
	if errors.Is(err, json.ErrUnknownName) {
		problem = &flaw{
			at:    semantic.JSONPointer.Parent(),
			cause: names.Unknown("key", semantic.JSONPointer.LastToken(), keysOf(semantic.GoType)),
		}
	}
	return fmt.Errorf("%s:%d: %w", path, jsonfile.LineOf(data, semantic.JSONPointer), problem)
}

func describe(t reflect.Type) string {
	if t == reflect.TypeFor[Duration]() {
		return `a duration in quotes and with a unit, such as "1.5s" or "20ms"`
	}
	switch t.Kind() {
	case reflect.Bool:
		return "true or false"
	case reflect.Int, reflect.Int64:
		return "a whole number of at most 64 bits"
	case reflect.Float64:
		return "a number"
	case reflect.String:
		return "text in quotes"
	case reflect.Slice:
		return "a list in [ ]"
	default:
		return "an object in { }"
	}
}

func keysOf(t reflect.Type) []string {
	var keys []string
	for _, field := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" {
			keys = append(keys, key)
		}
	}
	return keys
}

// Write saves the plan in the newest format, and in a layout made for editing: a line for each step, and
// one for each of its links.
func (p *Plan) Write(path string) error {
	data, err := p.encode()
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}

func (p *Plan) encode() ([]byte, error) {
	calls := json.WithMarshalers(json.MarshalToFunc(marshalCall))
	newest := *p
	newest.Format = Format
	data, err := json.Marshal(&newest, calls, json.Deterministic(true), jsontext.SpaceAfterColon(true), jsontext.SpaceAfterComma(true))
	if err != nil {
		return nil, err
	}
	// A quote inside a string is escaped, so these match only the structure.
	layout := strings.NewReplacer(
		`{"format": `, "{\n  \"format\": ",
		`, "seed": `, ",\n  \"seed\": ",
		`, "system": `, ",\n  \"system\": ",
		`, "workload": `, ",\n  \"workload\": ",
		`}, "knobs": {`, "},\n  \"knobs\": {",
		`, "duration": `, ",\n  \"duration\": ",
		`, "patience": `, ",\n  \"patience\": ",
		`, "repeat": `, ",\n  \"repeat\": ",
		`, "load": `, ",\n  \"load\": ",
		`, "strict_disk": `, ",\n  \"strict_disk\": ",
		`, "latency": [`, ",\n  \"latency\": [",
		`, "simulation": `, ",\n  \"simulation\": ",
		`, "custom_faults": `, ",\n  \"custom_faults\": ",
		`, "steps": `, ",\n  \"steps\": ",
		` {"at": `, "\n    {\"at\": ",
		`{"at": `, "\n    {\"at\": ",
		` {"from": `, "\n      {\"from\": ",
		`{"from": `, "\n      {\"from\": ",
	)
	return []byte(strings.TrimSuffix(layout.Replace(string(data)), "]}") + "\n  ]\n}\n"), nil
}
