package latency

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/reports/store"
)

const (
	format       = 1
	maxRegions   = 256
	maxRoundTrip = 10 * time.Second
)

var (
	formatLine = regexp.MustCompile(`^(?i)"?format\s*:\s*(\d{1,9})[\s",;]*$`)
	// A separator before exactly three digits could also mark thousands.
	decimalComma   = regexp.MustCompile(`^\d+,\d{1,2}$`)
	thousandsPoint = regexp.MustCompile(`^[1-9]\.\d{3}\b`)
)

type parser struct {
	Matrix
	path             string
	line, headerLine int
	// separator is that of the header; a space stands for any run of blanks.
	separator rune
}

func (p *parser) bad(cause string, args ...any) error {
	return exit.Badf("%s:%d: %w", p.path, p.line, fmt.Errorf(cause, args...))
}

func (p *parser) parse(text string) error {
	for line := range strings.Lines(text) {
		p.line++
		if err := p.parseLine(strings.TrimSuffix(line, "\n")); err != nil {
			return err
		}
	}
	if p.Regions == nil {
		p.line = max(p.line, 1)
		return p.bad(`there is no table; begin with a header such as "region, Paris, Tokyo, Lima"`)
	}
	if missing := slices.IndexFunc(p.RoundTrip, func(row []time.Duration) bool { return row == nil }); missing >= 0 {
		p.line = p.headerLine
		return p.bad("%q has a column but no row; add its row", p.Regions[missing])
	}
	return nil
}

func (p *parser) parseLine(line string) error {
	bare := strings.TrimSpace(line)
	if strings.Trim(bare, "\",; \t") == "" || strings.HasPrefix(strings.TrimPrefix(bare, `"`), "#") {
		return nil
	}
	if p.Regions == nil && strings.HasPrefix(bare, "sep=") { // Excel's hint; the header tells as much
		return nil
	}
	if match := formatLine.FindStringSubmatch(bare); match != nil {
		found, _ := strconv.Atoi(match[1]) // at most nine digits
		return store.CheckFormat(fmt.Sprintf("%s:%d", p.path, p.line), found, format)
	}
	if p.Regions == nil {
		p.separator = separatorOf(line)
	}
	cells, err := p.split(line)
	if err != nil {
		return err
	}
	if p.Regions == nil {
		return p.header(cells)
	}
	return p.row(cells)
}

func separatorOf(header string) rune {
	for _, separator := range ";,\t" {
		if strings.Count(header, string(separator)) >= 2 {
			return separator
		}
	}
	return ' '
}

func (p *parser) split(line string) ([]string, error) {
	if p.separator == ' ' {
		return strings.Fields(line), nil
	}
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma, reader.TrimLeadingSpace = p.separator, p.separator != '\t'
	cells, err := reader.Read()
	if err != nil {
		return nil, p.bad("a quotation mark is out of place; remove it, or quote the whole cell")
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	// Spreadsheets pad rows with empty cells.
	for len(cells) > 1+len(p.Regions) && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells, nil
}

func (p *parser) header(cells []string) error {
	regions := cells[min(1, len(cells)):]
	if len(regions) < 2 || len(regions) > maxRegions {
		return p.bad(`the header must name from 2 to %d regions, as in "region, Paris, Tokyo, Lima"; begin any title with #`,
			maxRegions)
	}
	for i, region := range regions {
		if region == "" {
			return p.bad("column %d has no name; give it its region's", i+2)
		}
		if indexOf(regions[:i], region) >= 0 {
			return p.bad("%q names two columns; give each region its own name", region)
		}
	}
	p.Regions, p.RoundTrip, p.headerLine = regions, make([][]time.Duration, len(regions)), p.line
	return nil
}

func (p *parser) row(cells []string) error {
	from := indexOf(p.Regions, cells[0])
	switch {
	case from < 0:
		return p.bad("%w (as the header on line %d has them, after its first cell; begin any other text with #)",
			names.Unknown("region", cells[0], p.Regions), p.headerLine)
	case p.RoundTrip[from] != nil:
		return p.bad("%q has a second row; remove one", cells[0])
	case len(cells)-1 != len(p.Regions):
		return p.bad("%q has %d times, and the header %d regions; give one for each, and - for its own",
			cells[0], len(cells)-1, len(p.Regions))
	}
	p.RoundTrip[from] = make([]time.Duration, len(p.Regions))
	for to, cell := range cells[1:] {
		if to == from && (cell == "" || cell == "-") {
			continue
		}
		if p.separator == ';' && thousandsPoint.MatchString(cell) {
			return p.bad("the point in %q may mark thousands or decimals; write no thousands mark, and at most two decimals", cell)
		}
		roundTrip, ok := milliseconds(cell)
		if !ok {
			return p.bad("%s to %s is %q; give a round trip of 0 to %d milliseconds, such as 12.5",
				cells[0], p.Regions[to], cell, maxRoundTrip.Milliseconds())
		}
		if to != from {
			p.RoundTrip[from][to] = roundTrip
		}
	}
	return nil
}

func indexOf(regions []string, name string) int {
	name = norm.NFC.String(name)
	return slices.IndexFunc(regions, func(region string) bool { return strings.EqualFold(norm.NFC.String(region), name) })
}

func milliseconds(cell string) (time.Duration, bool) {
	number := strings.TrimSpace(strings.TrimSuffix(cell, "ms"))
	if decimalComma.MatchString(number) {
		number = strings.Replace(number, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(number, 64)
	valid := err == nil && value >= 0 && value <= float64(maxRoundTrip.Milliseconds())
	return time.Duration(value * float64(time.Millisecond)), valid
}
