package setup

import (
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/internal/text/plural"
	"github.com/faultline-harness/faultline/nemesis"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/systems"
)

// cutShape splits an item of --faults, such as "partition:bridge".
func cutShape(item string) (kind, shape string, hasShape bool) {
	kind, shape, hasShape = strings.Cut(item, ":")
	return strings.TrimSpace(kind), strings.TrimSpace(shape), hasShape
}

// shapeWord is a shape's name as --faults takes it, with hyphens between its words.
func shapeWord(name string) string {
	return strings.Join(strings.FieldsFunc(name, func(r rune) bool { return r == ' ' || r == ',' || r == '-' }), "-")
}

// parseShapes returns the shapes that the value of --faults picks. parseFaults has accepted that value.
func parseShapes(list string, s *systems.Subject) (map[plan.Fault][]string, error) {
	shapes := map[plan.Fault][]string{}
	for item := range strings.SplitSeq(list, ",") {
		name, word, hasShape := cutShape(item)
		if !hasShape {
			continue
		}
		kind := s.Kinds.Find(plan.Fault(name))
		if kind == nil {
			return nil, exit.Badf("%q is no kind of fault, so it takes no shape; name a kind, as in kill:leader", name)
		}
		shape, err := findShape(kind, word, s.System.Nodes-len(s.Spared[kind.Name]))
		if err != nil {
			return nil, err
		}
		shapes[kind.Name] = append(shapes[kind.Name], shape)
	}
	return shapes, nil
}

func findShape(kind *nemesis.Kind, word string, targets int) (string, error) {
	words := shapeWords(kind)
	switch i := slices.Index(words, shapeWord(word)); {
	case len(words) == 0:
		return "", exit.Badf("%s has no shapes; leave out %q", kind.Name, ":"+word)
	case i < 0:
		return "", exit.Bad(names.Unknown("shape of "+string(kind.Name), word, words))
	case targets < kind.Shapes[i].LeastNodes:
		return "", exit.Badf("%s:%s needs %s to strike, and this system has %d; choose another shape, or more --nodes",
			kind.Name, words[i], plural.Count(kind.Shapes[i].LeastNodes, "node"), targets)
	default:
		return kind.Shapes[i].Name, nil
	}
}

func shapeWords(kind *nemesis.Kind) (words []string) {
	for _, shape := range kind.Shapes {
		words = append(words, shapeWord(shape.Name))
	}
	return words
}

// RefuseShapes refuses KIND:SHAPE for a search in the simulator, which would not keep to it.
func RefuseShapes(r Request) error {
	if strings.Contains(r.Faults, ":") {
		return exit.Badf("a search in the simulator finds its own shapes, so --faults %s can name only kinds; "+
			"leave out each :SHAPE, or use containers", r.Faults)
	}
	return nil
}
