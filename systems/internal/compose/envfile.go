package compose

import (
	"bytes"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/compose-spec/compose-go/v2/dotenv"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/mask"
	"github.com/faultline-harness/faultline/internal/text/plaintext"
)

const rawFormat = "raw"

var envFileName = regexp.MustCompile(`(?i)^\.env(rc)?($|[-._~])|\.env$`)

// IsEnvFile reports whether a path is named as env files are: .env, .env.local, .env-test, prod.env or .envrc.
func IsEnvFile(path string) bool { return envFileName.MatchString(filepath.Base(path)) }

// EnvFileValues returns the values of an env file that is not known to be well-formed. One that cannot be read has none.
func EnvFileValues(path string) []mask.Value {
	// Programs differ in what they make of quotes and dollar signs, so both readings count.
	parsed, _ := readEnvFile(path, "", func(string) (string, bool) { return "", false })
	raw, _ := readEnvFile(path, rawFormat, nil)
	for name, value := range raw {
		raw[name] = strings.Trim(value, "\"' \t")
	}
	values := slices.Concat(asValues(parsed), asValues(raw))
	for i, value := range values {
		values[i].Name = strings.TrimSpace(strings.TrimPrefix(value.Name, "export "))
	}
	return values
}

func asValues(byName map[string]string) (values []mask.Value) {
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		values = append(values, mask.Value{Name: name, Text: byName[name]})
	}
	return values
}

// readEnvFile reads NAME=value lines, however the file was saved. It never returns a nil map.
func readEnvFile(path, format string, lookUp dotenv.LookupFn) (map[string]string, error) {
	values := map[string]string{}
	data, err := plaintext.ReadFile(path, 4)
	if err == nil {
		data, err = plaintext.Decode(path, data)
	}
	if err != nil {
		return values, exit.Bad(err)
	}
	if format == rawFormat {
		for line := range strings.Lines(string(data)) {
			name, value, isEntry := strings.Cut(strings.TrimSuffix(line, "\n"), "=")
			if isEntry && !strings.HasPrefix(strings.TrimSpace(name), "#") {
				values[strings.TrimSpace(name)] = value
			}
		}
		return values, nil
	}
	if err := checkGrowth(path, data); err != nil {
		return values, err
	}
	defer silenceLibrary()()
	parsed, err := dotenv.ParseWithLookup(bytes.NewReader(data), lookUp)
	if err != nil {
		return values, exit.Badf("%s: %w; write each line as NAME=value", path, err)
	}
	return parsed, nil
}
