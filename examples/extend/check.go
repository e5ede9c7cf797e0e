package extend

import (
	"fmt"
	"strings"

	"github.com/faultline-harness/faultline"
	"github.com/faultline-harness/faultline/checker"
)

// NoInternalErrors demands what no model can see: the server may refuse a call, but never with the status 500.
var NoInternalErrors = faultline.Check{
	Name: "no-internal-errors",
	Judge: func(record faultline.Record) (checker.Verdict, string) {
		for event := range record.Events {
			if strings.Contains(event.Error, "500 Internal Server Error") {
				return checker.Violation, fmt.Sprintf("the %s on line %d was %s", event.F, event.Line, event.Error)
			}
		}
		return checker.Pass, "no call got the status 500"
	},
}
