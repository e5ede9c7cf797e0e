package plan

import (
	"bytes"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// Format is the version of plan.json to give a new Plan. Write raises it if
// the plan has anything that version 1 lacks, so that an older release says to use a
// newer one, and still runs every plan that it can.
const Format = 1

// newestFormat is the newest version that this release reads.
const newestFormat = 3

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

// format2Keys lists the keys that format 2 adds. Any other key is of the newest format.
var format2Keys = map[string][]string{
	"":         {"patience", "load", "strict_disk"},
	"system":   {"image", "compact_after", "batch_bytes", "upgrade_from"},
	"workload": {"settle", "consistency", "leader_only", "one_key"},
	"load":     {"for", "share"},
	"steps":    {"trigger", "damage", "failure", "skew", "back"},
	"trigger":  {"on", "count", "hold", "within", "in_recovery"},
	"damage":   {"kind", "bytes", "last", "age", "file"},
	"failure":  {"on", "error", "stall", "every"},
	"skew":     {"jump", "strobe", "drift"},
}

// leastFormat returns the oldest version that has every fault and argument of a plan, and every key of its encoding.
func (p *Plan) leastFormat(data []byte) int {
	least := Format
	hasNamedFault := slices.ContainsFunc(p.Faults(), func(kind Fault) bool { return !slices.Contains(AllFaults(), kind) })
	if hasNamedFault || slices.ContainsFunc(p.Steps, func(s Step) bool { return s.Call != nil && !s.Call.hasWholeNumber() }) {
		least = 2
	}
	decoder := jsontext.NewDecoder(bytes.NewReader(data))
	for {
		if _, err := decoder.ReadToken(); err != nil {
			return least
		}
		least = max(least, formatOfKey(decoder.StackPointer()))
	}
}

// formatOfKey returns the oldest version that has every key on the way to a place in a plan.
func formatOfKey(place jsontext.Pointer) int {
	least, holder := Format, ""
	for key := range place.Tokens() {
		switch isIndex := strings.Trim(key, "0123456789") == ""; {
		case isIndex:
			continue
		case holder == "value": // a call's argument has keys of its own
			return least
		case slices.Contains(format2Keys[holder], key):
			least = 2
		case !slices.Contains(format1Keys[holder], key):
			return newestFormat
		}
		holder = key
	}
	return least
}
