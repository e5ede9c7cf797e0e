package systems

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/workloads"
)

// maxDigestPart keeps a dump of the whole state out of the history.
const maxDigestPart = 256

// The names that a digest's parts may have, in lower case and without _ and -. The first outranks the rest.
var (
	positionNames = []string{
		"position", "pos", "index", "applied", "appliedindex", "lastapplied", "revision", "rev", "seq", "sequence", "offset", "lsn", "zxid",
	}
	hashNames = []string{"hash", "digest", "statehash", "checksum", "sum", "crc", "crc32", "md5", "sha1", "sha256"}
)

// labelled matches "name=value" and "name: value".
var labelled = regexp.MustCompile(`([A-Za-z][\w-]*)(?:=|:[ \t]+)([^\s,;]+)`)

// parseDigest reads a position and a hash: two words, a JSON list of two, or parts with names, in JSON or as name=value.
func parseDigest(text string) (workloads.Digest, error) {
	text = strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	digest, err := splitDigest(text)
	switch {
	case err != nil:
	case digest.Position == "" || digest.Hash == "":
		err = errors.New("its position or its hash is empty")
	case !strings.ContainsFunc(digest.Position, unicode.IsDigit): // or "not ready" would be a digest
		err = errors.New("its position has no digit")
	case max(len(digest.Position), len(digest.Hash)) > maxDigestPart:
		err = fmt.Errorf("its position or its hash has over %d bytes", maxDigestPart)
	}
	if err != nil {
		return workloads.Digest{}, fmt.Errorf(`%.80q is no digest: %w; give two words, as in "42 9f2c", or {"position": 42, "hash": "9f2c"}`, text, err)
	}
	return digest, nil
}

func splitDigest(text string) (workloads.Digest, error) {
	var parts []string
	named := map[string]history.Value{}
	var whole history.Value
	isJSON := json.Valid([]byte(text)) && whole.UnmarshalJSON([]byte(text)) == nil
	switch inner, isString := whole.Text(); {
	case isString:
		return splitDigest(inner)
	case whole.IsList():
		items, _ := whole.List()
		for _, item := range items {
			parts = append(parts, wordOf(item))
		}
	case strings.HasPrefix(text, "{"):
		if err := json.Unmarshal([]byte(text), &named); err != nil {
			return workloads.Digest{}, err
		}
		return pickDigest(named)
	case !isJSON && strings.HasPrefix(text, "["):
		return workloads.Digest{}, errors.New("it is not JSON")
	case len(labelled.FindAllString(text, 2)) == 2:
		for _, match := range labelled.FindAllStringSubmatch(text, -1) {
			named[match[1]] = history.Text(match[2])
		}
		return pickDigest(named)
	default:
		parts = strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == ',' })
	}
	if len(parts) != 2 {
		return workloads.Digest{}, fmt.Errorf("it must have two parts, and has %d", len(parts))
	}
	return workloads.Digest{Position: parts[0], Hash: parts[1]}, nil
}

func pickDigest(named map[string]history.Value) (digest workloads.Digest, err error) {
	if digest.Position, err = pickPart(named, positionNames); err == nil {
		digest.Hash, err = pickPart(named, hashNames)
	}
	return digest, err
}

// pickPart returns the part with the first of the names, or else the only one with any of them.
func pickPart(named map[string]history.Value, names []string) (string, error) {
	var found []string
	for key, value := range named {
		name := strings.NewReplacer("_", "", "-", "").Replace(strings.ToLower(key))
		if name == names[0] {
			return wordOf(value), nil
		}
		if slices.Contains(names, name) {
			found = append(found, key)
		}
	}
	switch slices.Sort(found); len(found) {
	case 0:
		return "", fmt.Errorf("it has no %q", names[0])
	case 1:
		return wordOf(named[found[0]]), nil
	}
	return "", fmt.Errorf("either of %q and %q may be its %s", found[0], found[1], names[0])
}

// wordOf spells a number and the text of that number alike.
func wordOf(value history.Value) string {
	if text, isText := value.Text(); isText || value == (history.Value{}) {
		return text
	}
	return value.String()
}
