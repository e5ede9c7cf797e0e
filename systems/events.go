package systems

import (
	"fmt"
	"maps"
	"regexp"
	"slices"

	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/nemesis"
)

// compileEvents compiles a system's named log patterns. Bad words a mistake in the event with some name.
func compileEvents(
	events map[string]string, kinds nemesis.Kinds, bad func(name string, cause error) error,
) (map[string]*regexp.Regexp, error) {
	patterns := map[string]*regexp.Regexp{}
	for _, name := range slices.Sorted(maps.Keys(events)) {
		pattern, err := regexp.Compile(events[name])
		switch {
		case !names.IsPlain(name):
			return nil, bad(name, fmt.Errorf("an event needs a name of %s, and not %q", names.Plain, name))
		case slices.Contains(kinds.Events(), name):
			return nil, bad(name, fmt.Errorf("%q is the name of a built-in event or of a fault; choose another", name))
		case err != nil:
			return nil, bad(name, fmt.Errorf("the event %s: %w", name, err))
		case pattern.MatchString(""):
			return nil, bad(name, fmt.Errorf("the pattern of the event %s matches an empty line; give a text that the node logs", name))
		}
		patterns[name] = pattern
	}
	return patterns, nil
}

func (f *systemFile) describeEvents(s *Subject) (err error) {
	s.Events, err = compileEvents(f.Events, s.Kinds, func(name string, cause error) error { return f.at("events", name).bad(cause) })
	return err
}

// EventNames lists the system's own events, by the alphabet.
func (s *Subject) EventNames() []string { return slices.Sorted(maps.Keys(s.Events)) }
