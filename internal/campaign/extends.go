package campaign

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/internal/text/yamlfile"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// limits make a campaign shorter than its matrix says. A zero is no limit.
// They spare canaries, whose runs are tries that stop at the first catch.
type limits struct {
	Runs int `yaml:"runs"`
	// Search bounds the length of a search in the simulator.
	Search plan.Duration `yaml:"search"`
}

// blocks returns the items of a campaign's matrix, after those of the campaign that it extends.
func (d document) blocks(file *yamlfile.File) ([]block, error) {
	if d.AtMost.Runs < 0 || d.AtMost.Search < 0 {
		return nil, file.Bad(errors.New("at_most has a negative limit; give more, or leave it out"), "at_most")
	}
	var blocks []block
	if d.Extends != "" {
		name := d.Extends
		if strings.ContainsAny(name, "./") {
			name = beside(file, name)
		}
		var base document
		baseFile, err := read(name, &base)
		if err == nil && base.Extends != "" {
			err = fmt.Errorf("%s extends another campaign itself; name %s instead", d.Extends, base.Extends)
		}
		if err != nil {
			return nil, file.Bad(err, "extends")
		}
		blocks = base.matrix(baseFile, d.AtMost)
	}
	return append(blocks, d.matrix(file, d.AtMost)...), nil
}

func (d document) matrix(file *yamlfile.File, atMost limits) []block {
	for i := range d.Matrix {
		b := &d.Matrix[i]
		b.file, b.index, b.atMost = file, strconv.Itoa(i), atMost
	}
	return d.Matrix
}

func (l limits) apply(c *cell) {
	if c.Canary {
		return
	}
	if l.Runs > 0 {
		c.runs = min(c.runs, l.Runs)
	}
	if l.Search > 0 && c.Engine == store.Simulator {
		c.duration = min(c.duration, l.Search.Std())
	}
}
