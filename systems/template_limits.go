package systems

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"text/template"
	"text/template/parse"
)

// Work is counted in bytes: those of a template, each time that it is gone through, and those of what it makes.
const (
	// maxWork is for all the templates of one node together.
	maxWork = 16 << 20
	// turnCost is added for each turn of a range, and callCost for each template that is entered.
	turnCost = 128
	callCost = 1024
	// maxNesting bounds "join" and "each" within one another.
	maxNesting = 8

	meterFunction = "spend"
)

var errTooLong = fmt.Errorf("it comes to more than %d KiB", maxRendered>>10)

var errEndless = fmt.Errorf("it loops, or calls itself, too often; a node's templates may work through %d MiB of text in all",
	maxWork>>20)

// A meter counts the work of templates, since the template package can neither bound nor stop them.
type meter struct{ work, nesting int }

func (m *meter) spend(work int) error {
	if m.work += work; m.work > maxWork {
		return errEndless
	}
	return nil
}

// made counts text that was made, and passes it on.
func (m *meter) made(text string) (string, error) {
	if len(text) > maxRendered {
		return "", errTooLong
	}
	return text, m.spend(len(text))
}

// execute fills in a parsed template, within the limits.
func (m *meter) execute(parsed *template.Template, self *member) (string, error) {
	if m.nesting == maxNesting {
		return "", errEndless
	}
	m.nesting++
	defer func() { m.nesting-- }()
	for _, defined := range parsed.Templates() {
		meterRanges(defined.Root)
		charge(defined.Root, callCost)
	}
	// These are given only after the parse, so that no template can name the meter.
	parsed.Funcs(template.FuncMap{
		meterFunction: func(work int) (string, error) { return "", m.spend(work) },
		"printf":      m.printf,
		"print":       m.bounded(fmt.Sprint),
		"println":     m.bounded(fmt.Sprintln),
		"html":        m.bounded(template.HTMLEscaper),
		"js":          m.bounded(template.JSEscaper),
		"urlquery":    m.bounded(template.URLQueryEscaper),
	})
	var rendered boundedText
	if err := parsed.Execute(&rendered, self); err != nil {
		return "", err
	}
	return m.made(string(rendered))
}

// meterRanges makes each turn of every range within a list pay.
func meterRanges(list *parse.ListNode) {
	if list == nil {
		return
	}
	for _, node := range list.Nodes {
		var branch *parse.BranchNode
		switch node := node.(type) {
		case *parse.IfNode:
			branch = &node.BranchNode
		case *parse.WithNode:
			branch = &node.BranchNode
		case *parse.RangeNode:
			branch = &node.BranchNode
			charge(branch.List, turnCost)
		default:
			continue
		}
		meterRanges(branch.List)
		meterRanges(branch.ElseList)
	}
}

// charge puts a call of the meter at the head of a list.
func charge(list *parse.ListNode, least int) {
	at, cost := list.Pos, least+len(list.String())
	call := &parse.CommandNode{NodeType: parse.NodeCommand, Pos: at, Args: []parse.Node{
		parse.NewIdentifier(meterFunction).SetPos(at),
		&parse.NumberNode{NodeType: parse.NodeNumber, Pos: at, IsInt: true, Int64: int64(cost), Text: strconv.Itoa(cost)},
	}}
	pipe := &parse.PipeNode{NodeType: parse.NodePipe, Pos: at, Cmds: []*parse.CommandNode{call}}
	list.Nodes = append([]parse.Node{&parse.ActionNode{NodeType: parse.NodeAction, Pos: at, Pipe: pipe}}, list.Nodes...)
}

// bounded keeps a function that makes text from doubling a variable, turn after turn.
func (m *meter) bounded(function func(...any) string) func(...any) (string, error) {
	return func(values ...any) (string, error) {
		if printedSize(values) > maxRendered {
			return "", errTooLong
		}
		return m.made(function(values...))
	}
}

func printedSize(values []any) (size int) {
	for _, value := range values {
		if size += len(fmt.Sprint(value)); size > maxRendered {
			break
		}
	}
	return size
}

// verbFlags matches what stands between a % and its verb.
var verbFlags = regexp.MustCompile(`%[-+# \d.*\[\]]*`)

// printf refuses a format before it is filled in, since each verb may pad, or print the same long value again.
func (m *meter) printf(format string, values ...any) (string, error) {
	size, each := 0, printedSize(values)
	for _, flags := range verbFlags.FindAllString(format, -1) {
		size += each
		for _, number := range digits.FindAllString(flags, -1) {
			width, _ := strconv.Atoi(number) // one that is too large comes as the largest int
			size += min(width, maxWork)
		}
		size += strings.Count(flags, "*") * maxRendered
	}
	if max(size, each) > maxWork {
		return "", errTooLong
	}
	return m.made(fmt.Sprintf(format, values...))
}

type boundedText []byte

func (b *boundedText) Write(data []byte) (int, error) {
	if len(*b)+len(data) > maxRendered {
		return 0, errTooLong
	}
	*b = append(*b, data...)
	return len(data), nil
}
