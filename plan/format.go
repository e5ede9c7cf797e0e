package plan

import (
	"bytes"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// Format is the version of plan.json to give a new Plan. Write raises it to 2 if
// the plan has anything that version 1 lacks, so that an older release says to use a
// newer one, and still runs every plan that it can.
const Format = 1

// newestFormat is the newest version that this release reads.
const newestFormat = 2

var linkKeys = []string{"from", "to", "cut", "delay", "jitter", "loss", "duplicate", "reorder", "rate"}

// format1Keys lists the keys of format 1, by the key of the object or list that holds them.
var format1Keys = map[string][]string{
	"":         {"format", "seed", "system", "workload", "duration", "latency", "steps"},
	"system":   {"name", "file", "nodes", "e", "f", "defect", "allow_unsafe", "delta"},
	"workload": {"name", "clients", "stagger", "timeout", "recovery"},
	"steps":    {"at", "for", "fault", "label", "nodes", "links", "leader", "torn", "wait", "call", "mark"},
	"call":     {"node", "f", "key", "value", "old"},
	"mark":     {"f", "value"},
	"latency":  linkKeys,
	"links":    linkKeys,
}

// leastFormat returns the oldest version that has every fault and argument of a plan, and every key of its encoding.
func (p *Plan) leastFormat(data []byte) int {
	if slices.ContainsFunc(p.Faults(), func(kind Fault) bool { return !slices.Contains(AllFaults(), kind) }) {
		return newestFormat
	}
	if slices.ContainsFunc(p.Steps, func(s Step) bool { return s.Call != nil && !s.Call.hasWholeNumber() }) {
		return newestFormat
	}
	decoder := jsontext.NewDecoder(bytes.NewReader(data))
	for {
		if _, err := decoder.ReadToken(); err != nil {
			return Format
		}
		holder := ""
		for key := range decoder.StackPointer().Tokens() {
			if isIndex := strings.Trim(key, "0123456789") == ""; isIndex {
				continue
			}
			if !slices.Contains(format1Keys[holder], key) {
				return newestFormat
			}
			holder = key
		}
	}
}
