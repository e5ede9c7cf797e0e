// Package httpspec is the http section of a system file's client: the request for
// each operation, and what each reply means. It does no I/O.
package httpspec

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/workloads"
)

// A Spec declares an HTTP client.
type Spec struct {
	// One of the node's named ports, to call instead of its port.
	Port string `yaml:"port,omitempty"`
	// These hold for every request, unless its own say otherwise.
	Headers map[string]string `yaml:"headers,omitempty"`
	// Rules for every request, unless its own say otherwise.
	Replies []Rule `yaml:"replies,omitempty"`

	// Each request may hold {{.Key}}, {{.Value}} and {{.Old}}, also as {{base64 .Key}} or {{quote .Value}}.
	Read     *Request `yaml:"read,omitempty"`
	Write    *Request `yaml:"write,omitempty"`
	CAS      *Request `yaml:"cas,omitempty"`
	Propose  *Request `yaml:"propose,omitempty"`
	Add      *Request `yaml:"add,omitempty"`
	Enqueue  *Request `yaml:"enqueue,omitempty"`
	Dequeue  *Request `yaml:"dequeue,omitempty"`
	Init     *Request `yaml:"init,omitempty"`
	Transfer *Request `yaml:"transfer,omitempty"`
	Txn      *Request `yaml:"txn,omitempty"`
	Send     *Request `yaml:"send,omitempty"`
	Poll     *Request `yaml:"poll,omitempty"`
	Edit     *Request `yaml:"edit,omitempty"`
	Watch    *Request `yaml:"watch,omitempty"`
	// A system that keeps every event leaves it out.
	Compact  *Request `yaml:"compact,omitempty"`
	Acquire  *Request `yaml:"acquire,omitempty"`
	Renew    *Request `yaml:"renew,omitempty"`
	Release  *Request `yaml:"release,omitempty"`
	Generate *Request `yaml:"generate,omitempty"`
}

// A Request is how one operation is asked. Path, Body, Result and each header are templates.
type Request struct {
	// Only a read may leave it out.
	Method string `yaml:"method,omitempty" jsonschema:"enum=GET,enum=PUT,enum=POST,enum=PATCH,enum=DELETE"`
	// The path and query on the node.
	Path    string            `yaml:"path,omitempty" jsonschema:"required,pattern=^/"`
	Headers map[string]string `yaml:"headers,omitempty"`
	Body    string            `yaml:"body,omitempty" jsonschema:"text"`
	// Where the result is in a JSON reply, such as kvs.0.value. By default it is the whole body.
	Result string `yaml:"result,omitempty" jsonschema:"text"`
	// How the result is encoded.
	Decode string `yaml:"decode,omitempty" jsonschema:"enum=base64"`
	// The first rule that fits decides. With none, 2xx is ok and all else unknown.
	Replies []Rule `yaml:"replies,omitempty"`
}

// A declaration pairs an operation with its request, which may be nil.
type declaration struct {
	operation string
	request   *Request
}

func (s *Spec) declarations() []declaration {
	return []declaration{
		{workloads.Read, s.Read}, {workloads.Write, s.Write}, {workloads.CAS, s.CAS}, {workloads.Propose, s.Propose},
		{workloads.Add, s.Add}, {workloads.Enqueue, s.Enqueue}, {workloads.Dequeue, s.Dequeue},
		{workloads.Init, s.Init}, {workloads.Transfer, s.Transfer}, {workloads.Txn, s.Txn},
		{workloads.Send, s.Send}, {workloads.Poll, s.Poll}, {workloads.Edit, s.Edit}, {workloads.Watch, s.Watch}, {workloads.Compact, s.Compact},
		{workloads.Acquire, s.Acquire}, {workloads.Renew, s.Renew}, {workloads.Release, s.Release}, {workloads.Generate, s.Generate},
	}
}

// Request returns the one that is declared for an operation, or nil.
func (s *Spec) Request(operation string) *Request {
	for _, d := range s.declarations() {
		if d.operation == operation {
			return d.request
		}
	}
	return nil
}

// requests returns the declared requests, by operation.
func (s *Spec) requests() map[string]*Request {
	all := map[string]*Request{}
	for _, d := range s.declarations() {
		if d.request != nil {
			all[d.operation] = d.request
		}
	}
	return all
}

// A Blame places a mistake at the keys and list indexes that lead to it within a Spec.
type Blame func(cause error, path ...string) error

func (b Blame) below(keys ...string) Blame {
	return func(cause error, path ...string) error { return b(cause, slices.Concat(keys, path)...) }
}

func (b Blame) at(key, format string, args ...any) error { return b(fmt.Errorf(format, args...), key) }

// Validate returns the first mistake, as blame has placed it.
func (s *Spec) Validate(blame Blame) error {
	requests := s.requests()
	if len(requests) == 0 {
		return blame(fmt.Errorf("declare a request for each operation, such as %q and %q", workloads.Read, workloads.Write))
	}
	for _, f := range slices.Sorted(maps.Keys(requests)) {
		// What all requests share must make sense for each of them.
		err := cmp.Or(requests[f].validate(f, blame.below(f)), validateHeaders(f, s.Headers, blame.below("headers")))
		for i, rule := range s.Replies {
			err = cmp.Or(err, rule.validate(f, blame.below("replies", strconv.Itoa(i))))
		}
		if err == nil && f == workloads.CAS && !slices.ContainsFunc(s.rules(f), Rule.refusesSwap) {
			err = blame.at(f, `say how a cas that did not swap is answered, as in "replies: [{status: 409, means: mismatch}]"`)
		}
		if err == nil && onLease(f) && !slices.ContainsFunc(s.rules(f), func(r Rule) bool { return r.Means == meansMismatch }) {
			err = blame.at(f, `say how %s is refused, as in "replies: [{status: 409, means: mismatch}]"`, f)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func onLease(f string) bool {
	return f == workloads.Acquire || f == workloads.Renew || f == workloads.Release
}

var methods = []string{http.MethodGet, http.MethodPut, http.MethodPost, http.MethodPatch, http.MethodDelete}

func (r *Request) validate(f string, blame Blame) error {
	for _, template := range [][2]string{{"path", r.Path}, {"body", r.Body}, {"result", r.Result}} {
		if err := checkTemplate(template[1], f); err != nil {
			return blame(err, template[0])
		}
	}
	operation := workloads.OperationNamed(f)
	_, malformed := url.ParseRequestURI(fill(r.Path, workloads.Op{F: f}, escapeInURL))
	switch {
	case r.Method == "" && (operation.Changes != history.Never || f == workloads.Compact):
		return blame.at("method", `say which "method" a %s has, such as POST`, f)
	case r.Method != "" && !slices.Contains(methods, r.Method):
		return blame(names.Unknown("method", r.Method, methods), "method")
	case !strings.HasPrefix(r.Path, "/") || malformed != nil || strings.ContainsAny(placeholder.ReplaceAllString(r.Path, ""), " #"):
		return blame.at("path", "path must be a path on the node, such as /keys/{{.Key}}, not %q", r.Path)
	case r.Result != "" && !operation.Returns:
		return blame.at("result", `a %s has no result; tell its outcomes apart under "replies"`, f)
	case r.Decode != "" && (r.Decode != "base64" || !operation.Returns):
		return blame.at("decode", `"decode" takes only base64, and applies only to a result`)
	}
	for i, rule := range r.Replies {
		if err := rule.validate(f, blame.below("replies", strconv.Itoa(i))); err != nil {
			return err
		}
		if !rule.appliesTo(f) {
			return blame(fmt.Errorf("a %s cannot have the outcome %q", f, rule.Means), "replies", strconv.Itoa(i), "means")
		}
	}
	return validateHeaders(f, r.Headers, blame.below("headers"))
}

func validateHeaders(f string, headers map[string]string, blame Blame) error {
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		if !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(headers[name]) {
			return blame.at(name, `%q is not a header; write "Name: value", on one line`, name+": "+headers[name])
		}
		if err := checkTemplate(headers[name], f); err != nil {
			return blame(err, name)
		}
	}
	return nil
}
