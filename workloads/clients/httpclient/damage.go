package httpclient

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/faultline-harness/faultline/workloads"
)

// word matches what a message has, and no result but the steps of a transaction.
var word = regexp.MustCompile(`[A-Za-z]{3}`)

// misshapen returns the error of a successful reply whose text is not the wanted result.
//
// The system is to blame, unless the text may be something else than a damaged value:
// a message for which the file has no rule, or the start of a reply that was cut off.
func misshapen(f string, text []byte, wanted error) error {
	err := fmt.Errorf("the result of a %s is %#.120q, and must be %w", f, text, wanted)
	isSteps := f == workloads.Txn && bytes.HasPrefix(text, []byte("["))
	if word.Match(text) && !isSteps {
		return workloads.Unreadable(fmt.Errorf(`%w; say where it is with "result", or what such a reply means with "replies"`, err))
	}
	if errors.Is(json.NewDecoder(bytes.NewReader(text)).Decode(new(json.RawMessage)), io.ErrUnexpectedEOF) {
		return workloads.Unreadable(err)
	}
	return workloads.Damaged(err)
}
