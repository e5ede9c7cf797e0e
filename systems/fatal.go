package systems

import (
	"fmt"
	"regexp"

	"github.com/faultline-harness/faultline/internal/exit"
)

// fatalKeys are the keys of the check assertions.
type fatalKeys struct {
	// Regular expressions. A line of a node's log that matches one violates the check assertions.
	Fatal []string `yaml:"fatal" jsonschema:"text"`
	// Regular expressions that exempt from that check a line, a crash, a data race, or an assertion of Antithesis's SDK.
	NotFatal []string `yaml:"not_fatal" jsonschema:"text"`
}

func (f *systemFile) describeFatal(s *Subject) (err error) {
	at := func(key string) func(int, error) error {
		return func(i int, err error) error { return f.at(key).item(i).bad(err) }
	}
	if s.Fatal, err = compilePatterns(f.FatalKeys.Fatal, at("fatal")); err != nil {
		return err
	}
	s.NotFatal, err = compilePatterns(f.FatalKeys.NotFatal, at("not_fatal"))
	return err
}

func (v *System) describeFatal(s *Subject) (err error) {
	at := func(field string) func(int, error) error {
		return func(i int, err error) error { return exit.Badf("%s[%d] of the system %s: %w", field, i, v.Name, err) }
	}
	if s.Fatal, err = compilePatterns(v.Fatal, at("Fatal")); err != nil {
		return err
	}
	s.NotFatal, err = compilePatterns(v.NotFatal, at("NotFatal"))
	return err
}

// compilePatterns has bad say where the pattern with some index was written.
func compilePatterns(patterns []string, bad func(index int, err error) error) (compiled []*regexp.Regexp, _ error) {
	for i, pattern := range patterns {
		expression, err := regexp.Compile(pattern)
		if err != nil {
			return nil, bad(i, fmt.Errorf(`%w; put \ before a sign that stands for itself`, err))
		}
		if expression.MatchString("") && expression.MatchString("any line") {
			return nil, bad(i, fmt.Errorf("the pattern %q matches every line; give some text that a line must have", pattern))
		}
		compiled = append(compiled, expression)
	}
	return compiled, nil
}
