package httpspec

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/text/names"
	"github.com/faultline-harness/faultline/workloads"
)

// What a reply can mean.
const (
	meansOK       = "ok"
	meansAbsent   = "absent"
	meansMismatch = "mismatch"
	meansDefinite = "definite"
	meansRedirect = "redirect"
	meansUnknown  = "unknown"
)

var meanings = []string{meansOK, meansAbsent, meansMismatch, meansDefinite, meansRedirect, meansUnknown}

// A Rule gives a meaning to the replies that meet all its conditions.
type Rule struct {
	// A code, such as 404, or a class, such as 5xx. With 'lacks' the default is 2xx, so that an error, which lacks every
	// field, is not taken for an answer.
	Status   string `yaml:"status,omitempty" jsonschema:"oneof_type=integer;string"`
	Contains string `yaml:"contains,omitempty" jsonschema:"text"`
	// A path at which the JSON body has a value.
	Has string `yaml:"has,omitempty" jsonschema:"text"`
	// The text of what 'has' finds.
	Equals *string `yaml:"equals,omitempty" jsonschema:"text"`
	// A path at which the JSON body has no value.
	Lacks string `yaml:"lacks,omitempty" jsonschema:"text"`

	Means string `yaml:"means,omitempty" jsonschema:"required,enum=ok,enum=absent,enum=mismatch,enum=definite,enum=redirect,enum=unknown"`
	// Where the JSON body names the node to turn to.
	To string `yaml:"to,omitempty"`
	// The header that names the node to turn to.
	ToHeader string `yaml:"to_header,omitempty" jsonschema:"default=Location"`
}

var statusPattern = regexp.MustCompile(`^[2-5]([0-9][0-9]|xx)$`)

func (r Rule) validate(f string, blame Blame) error {
	for _, template := range [][2]string{{"has", r.Has}, {"equals", *cmp.Or(r.Equals, new(""))}, {"lacks", r.Lacks}} {
		if err := checkTemplate(template[1], f); err != nil && r.appliesTo(f) {
			return blame(err, template[0])
		}
	}
	switch {
	case r.Means == "":
		return blame(fmt.Errorf(`say what such a reply "means": %s`, strings.Join(meanings, ", ")))
	case !slices.Contains(meanings, r.Means):
		return blame(names.Unknown("meaning", r.Means, meanings), "means")
	case r.Status != "" && !statusPattern.MatchString(r.Status):
		return blame.at("status", "status must be a code, such as 404, or a class, such as 5xx, not %q", r.Status)
	case r.Equals != nil && r.Has == "":
		return blame.at("equals", `"equals" needs "has", the path of the field to compare`)
	case r.Status+r.Contains+r.Has+r.Lacks == "":
		return blame(errors.New(`say which replies are meant, by "status", "contains", "has" or "lacks"`))
	case r.To+r.ToHeader != "" && r.Means != meansRedirect:
		return blame.at("means", `"to" and "to_header" apply only to a redirect`)
	case r.To != "" && r.ToHeader != "":
		return blame.at("to_header", `give "to" or "to_header", not both`)
	}
	return nil
}

// appliesTo reports whether the operation can have the rule's outcome. A shared rule
// that says "404 means absent" must not make a success of a write.
func (r Rule) appliesTo(f string) bool {
	switch r.Means {
	case meansAbsent:
		return f == workloads.Read || f == workloads.Dequeue || f == workloads.Poll || f == workloads.Watch
	case meansMismatch:
		return f == workloads.CAS || f == workloads.Transfer || onLease(f)
	default:
		return true
	}
}

func (r Rule) refusesSwap() bool { return r.Means == meansMismatch || r.Means == meansDefinite }

// rules returns those of an operation, in the order in which they are tried.
func (s *Spec) rules(f string) []Rule {
	all := slices.Concat(s.Request(f).Replies, s.Replies)
	return slices.DeleteFunc(all, func(r Rule) bool { return !r.appliesTo(f) })
}

// A Reply is a node's whole answer.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

func (r Reply) String() string {
	return strings.TrimSpace(fmt.Sprintf("HTTP %d %.200s", r.Status, bytes.ToValidUTF8(bytes.TrimSpace(r.Body), nil)))
}

func (r Reply) field(path string, op workloads.Op) gjson.Result {
	if !json.Valid(r.Body) { // gjson would guess
		return gjson.Result{}
	}
	return gjson.GetBytes(r.Body, fill(path, op, gjson.Escape))
}

var (
	// successes say that a request was carried out. The other codes of their class say that it
	// was only taken in (202), or answered in part (206), or leave that to the body (207).
	successes = []int{
		http.StatusOK, http.StatusCreated, http.StatusNonAuthoritativeInfo, http.StatusNoContent, http.StatusResetContent,
	}
	// falseRedirects do not say that the request had no effect: 303 points at the result of one that had.
	falseRedirects = []int{http.StatusSeeOther, http.StatusNotModified}
)

// isUnlikeItsClass reports whether a status does not mean what those around it do.
func isUnlikeItsClass(status int) bool {
	return status/100 == 2 && !slices.Contains(successes, status) || slices.Contains(falseRedirects, status)
}

func (r Rule) matches(op workloads.Op, reply Reply) bool {
	if isUnlikeItsClass(reply.Status) && r.Status != strconv.Itoa(reply.Status) && r.Contains+r.Has == "" {
		return false
	}
	status := strings.TrimSuffix(r.Status, "xx")
	if status == "" && r.Lacks != "" {
		status = "2"
	}
	if !strings.HasPrefix(strconv.Itoa(reply.Status), status) || !bytes.Contains(reply.Body, []byte(r.Contains)) {
		return false
	}
	if r.Lacks != "" && (!json.Valid(reply.Body) || reply.field(r.Lacks, op).Type != gjson.Null) {
		return false
	}
	if r.Has == "" {
		return true
	}
	found := reply.field(r.Has, op)
	return found.Type != gjson.Null && (r.Equals == nil || found.String() == fill(*r.Equals, op, unescaped))
}

// Outcome returns the result of op as JSON, or the error that the reply stands for.
// A reply that no rule matches is a success if its status says so, and else unknown.
func (s *Spec) Outcome(op workloads.Op, reply Reply) ([]byte, error) {
	var rule Rule
	if slices.Contains(successes, reply.Status) {
		rule.Means = meansOK
	}
	rules := s.rules(op.F)
	if i := slices.IndexFunc(rules, func(r Rule) bool { return r.matches(op, reply) }); i >= 0 {
		rule = rules[i]
	}
	switch rule.Means {
	case meansOK:
		return s.Request(op.F).result(op, reply)
	case meansAbsent:
		return []byte("null"), nil
	case meansMismatch:
		return nil, workloads.Mismatch(errors.New(reply.String()))
	case meansDefinite:
		return nil, workloads.Definite(errors.New(reply.String()))
	case meansRedirect:
		if rule.To != "" {
			return nil, workloads.Redirect(reply.field(rule.To, op).String())
		}
		return nil, workloads.Redirect(reply.Header.Get(cmp.Or(rule.ToHeader, "Location")))
	}
	if rule.Means == "" && reply.Status/100 == 2 {
		return nil, fmt.Errorf(`%s, which does not say that it is done; if it is, add the reply {status: %d, means: ok}`, reply, reply.Status)
	}
	return nil, errors.New(reply.String())
}

// ReadsBody reports whether the outcome of an operation can depend on a reply's body.
func (s *Spec) ReadsBody(f string) bool {
	return workloads.OperationNamed(f).Returns || slices.ContainsFunc(s.rules(f), func(r Rule) bool { return r.Contains+r.Has+r.Lacks != "" })
}

// result takes a field that is not there for a mistake in the file, and never for a
// key without a value, which would be a false alarm.
func (r *Request) result(op workloads.Op, reply Reply) ([]byte, error) {
	if !workloads.OperationNamed(op.F).Returns {
		return nil, nil
	}
	text := bytes.TrimSpace(reply.Body)
	if r.Result != "" {
		found := reply.field(r.Result, op)
		if !found.Exists() {
			return nil, workloads.Unreadable(fmt.Errorf(`the reply to a %s has no field %q; correct "result", `+
				`or add a reply that means "absent": %s`, op.F, r.Result, reply))
		}
		text = []byte(found.Raw)
	}
	if op.F == workloads.Generate && r.Decode == "" && len(text) > 0 {
		return asID(text), nil
	}
	// Stores keep text: "7" is the number that was written, and "" is no value.
	var unquoted string
	if json.Unmarshal(text, &unquoted) == nil {
		text = []byte(unquoted)
	}
	if r.Decode != "" {
		var err error
		if text, err = base64.StdEncoding.AppendDecode(nil, text); err != nil {
			return nil, workloads.Unreadable(fmt.Errorf("the result of a %s is not base64: %s", op.F, reply))
		}
	}
	_, parsing := strconv.ParseInt(string(text), 10, 64)
	switch isNumber := parsing == nil; {
	case len(text) == 0, op.F == workloads.Acquire && r.Result == "" && !isNumber: // a lock need have no token
		return []byte("null"), nil
	case op.F == workloads.Generate:
		return asID(text), nil
	}
	return quotedNumber.ReplaceAll(text, []byte("$1$2")), nil
}

// asID leaves JSON as it is, and makes a string of any other text.
func asID(text []byte) []byte {
	if json.Valid(text) {
		return text
	}
	return []byte(history.Text(string(text)).String())
}

// quotedNumber matches a number that is text in a list, or the value of a field.
var quotedNumber = regexp.MustCompile(`"(-?[0-9]+)"(\s*[],}])`)
