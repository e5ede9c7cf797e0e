package plan

import (
	"maps"
	"slices"
	"strings"
)

// Knobs holds the values of a system's settings, by name.
type Knobs map[string]string

// Names lists the knobs by the alphabet.
func (k Knobs) Names() []string { return slices.Sorted(maps.Keys(k)) }

// String is like "batch=10, snapshot=5".
func (k Knobs) String() string {
	var parts []string
	for _, name := range k.Names() {
		parts = append(parts, name+"="+k[name])
	}
	return strings.Join(parts, ", ")
}
