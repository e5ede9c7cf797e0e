package history

import "strings"

// A Cause is a reason for a Fail or an Info that the checks act on. An event
// declares one by beginning its Error with it, as in "mismatch: the value is 4".
type Cause string

// The causes.
const (
	// Mismatch says that the system made the comparison that the operation asked
	// for, and found something else: the key of a cas did not hold the old value.
	Mismatch Cause = "mismatch"
	// ClientTrouble says that the client broke down, through no fault of the system.
	ClientTrouble Cause = "client trouble"
	// Damaged says that the system answered with a value that is no result of the operation.
	Damaged Cause = "damaged result"
	// Unreadable says that a reply could not be read, which may be the system's fault or the client's.
	Unreadable Cause = "unreadable reply"
)

// Declare returns the Error of an event that has this cause, and detail as its text.
func (c Cause) Declare(detail string) string {
	switch {
	case detail == "":
		return string(c)
	case c.declaredBy(detail):
		return detail
	}
	return string(c) + ": " + detail
}

// Detail undoes Declare.
func (c Cause) Detail(text string) string {
	return strings.TrimLeft(strings.TrimPrefix(text, string(c)), ": ")
}

// MayBeTheClients reports whether the client may be to blame for a call that has this cause.
func (c Cause) MayBeTheClients() bool { return c == ClientTrouble || c == Unreadable || c == Damaged }

func (c Cause) declaredBy(text string) bool {
	rest, found := strings.CutPrefix(text, string(c))
	return found && (rest == "" || rest[0] == ':')
}

// Cause returns the cause that the event declares, or "". Only a Fail can be a Mismatch.
func (event *Event) Cause() Cause {
	switch {
	case event.Type == Fail && Mismatch.declaredBy(event.Error):
		return Mismatch
	case ClientTrouble.declaredBy(event.Error):
		return ClientTrouble
	case Damaged.declaredBy(event.Error):
		return Damaged
	case Unreadable.declaredBy(event.Error):
		return Unreadable
	}
	return ""
}

// RefusedOnItsMerits reports whether a failure is the system's answer. Stored
// histories may name a mismatch anywhere in the error of a cas, which is too loose
// to be checked as an observation, but enough to show that an answer came.
func (event *Event) RefusedOnItsMerits() bool {
	return event.Cause() == Mismatch || event.Type == Fail && event.F == "cas" && strings.Contains(event.Error, string(Mismatch))
}
