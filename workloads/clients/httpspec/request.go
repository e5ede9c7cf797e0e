package httpspec

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/workloads"
)

// A template is text with placeholders such as {{.Key}} and {{base64 .Value}}. It
// has no other part of Go's templates, so that every value can be escaped for its place.
var placeholder = regexp.MustCompile(`\{\{\s*(?:(\w+)\s+)?(\.\w+)\s*\}\}`)

var encodings = map[string]func(string) string{
	"base64": func(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) },
	"quote":  func(text string) string { return history.Text(text).String() },
}

// fieldsOf returns what the placeholders of an operation stand for.
func fieldsOf(op workloads.Op) map[string]string {
	number := func(n int64) string { return strconv.FormatInt(n, 10) }
	fields := map[string]string{".Key": number(op.Key), ".Value": cmp.Or(op.Arg, history.Int(op.Value)).String()}
	operation := workloads.OperationNamed(op.F)
	switch {
	case operation.Argument == workloads.NoValue:
		delete(fields, ".Value")
	case operation.Argument == workloads.Pair:
		fields[".Old"] = number(op.Old)
	case operation.Keyless:
		delete(fields, ".Key")
	case op.F == workloads.Transfer:
		from, to, amount := op.Transfer()
		fields[".From"], fields[".To"], fields[".Amount"] = number(from), number(to), number(amount)
	case onLease(op.F):
		lease := op.Lease()
		fields[".Owner"], fields[".Milliseconds"] = number(lease.Owner), number(lease.TTL.Milliseconds())
		fields[".Seconds"] = number(int64(math.Ceil(lease.TTL.Seconds())))
	case op.F == workloads.Watch:
		watch := op.Watch()
		fields[".Watcher"], fields[".From"] = number(watch.Watcher), number(watch.From)
	}
	return fields
}

func checkTemplate(template, f string) error {
	fields := fieldsOf(workloads.Op{F: f})
	for _, match := range placeholder.FindAllStringSubmatch(template, -1) {
		if encoding := match[1]; encoding != "" && encodings[encoding] == nil {
			return names.Unknown("function", encoding, slices.Sorted(maps.Keys(encodings)))
		}
		if _, ok := fields[match[2]]; !ok {
			return fmt.Errorf("in a %s: %w", f, names.Unknown("field", match[2], slices.Sorted(maps.Keys(fields))))
		}
	}
	if _, rest, found := strings.Cut(placeholder.ReplaceAllString(template, "0"), "{{"); found {
		return fmt.Errorf("%.30q is not a placeholder such as {{.Key}} or {{base64 .Value}}", "{{"+rest)
	}
	return nil
}

// fill replaces the placeholders of a template that checkTemplate has passed.
func fill(template string, op workloads.Op, escape func(string) string) string {
	if !strings.Contains(template, "{{") {
		return template
	}
	fields := fieldsOf(op)
	return placeholder.ReplaceAllStringFunc(template, func(text string) string {
		match := placeholder.FindStringSubmatch(text)
		value := fields[match[2]]
		if encode := encodings[match[1]]; encode != nil {
			value = encode(value)
		}
		return escape(value)
	})
}

func unescaped(text string) string { return text }

// escapeInURL suits a path, a query and a form alike.
func escapeInURL(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }

// NewRequest returns the request for op, which must be a declared operation, to "host:port".
func (s *Spec) NewRequest(ctx context.Context, address string, op workloads.Op) (*http.Request, error) {
	declared := s.Request(op.F)
	header := http.Header{}
	for _, headers := range []map[string]string{s.Headers, declared.Headers} {
		for name, value := range headers {
			header.Set(name, fill(value, op, unescaped))
		}
	}
	escape := unescaped
	if strings.HasPrefix(strings.ToLower(header.Get("Content-Type")), "application/x-www-form-urlencoded") {
		escape = escapeInURL
	}
	body := fill(declared.Body, op, escape)
	if header.Get("Content-Type") == "" && strings.ContainsAny(body, "{[") && json.Valid([]byte(body)) {
		header.Set("Content-Type", "application/json")
	}
	location := "http://" + address + fill(declared.Path, op, escapeInURL)
	request, err := http.NewRequestWithContext(ctx, cmp.Or(declared.Method, http.MethodGet), location, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header, request.Host = header, cmp.Or(header.Get("Host"), address)
	return request, nil
}
