package workloads

import "errors"

type (
	definite      struct{ error }
	mismatch      struct{ error }
	clientTrouble struct{ error }
	damaged       struct{ error }
	unreadable    struct{ error }
	redirect      struct{ to string }
)

func (d definite) Unwrap() error      { return d.error }
func (m mismatch) Unwrap() error      { return m.error }
func (t clientTrouble) Unwrap() error { return t.error }
func (d damaged) Unwrap() error       { return d.error }
func (u unreadable) Unwrap() error    { return u.error }

func (r redirect) Error() string {
	if r.to == "" {
		return "not the leader, and none is known"
	}
	return "redirected to " + r.to
}

// Definite marks err as meaning that the operation certainly had no effect, and
// never will: it was not sent, or the system refused it. Nil stays nil.
func Definite(err error) error {
	if err == nil {
		return nil
	}
	return definite{err}
}

// IsDefinite reports whether err was marked with Definite, Mismatch or Redirect.
func IsDefinite(err error) bool { return errors.As(err, new(definite)) }

// Mismatch marks err as meaning that the system tested the operation's condition,
// found it false and changed nothing: the key of a CAS did not hold Old. That is an
// observation, and is checked. A lost race or an abort is only Definite. Nil stays nil.
func Mismatch(err error) error {
	if err == nil {
		return nil
	}
	return definite{mismatch{err}}
}

// IsMismatch reports whether err was marked with Mismatch.
func IsMismatch(err error) bool { return errors.As(err, new(mismatch)) }

// ClientTrouble marks err as the client's own doing, so that a call which never
// gets an answer is not held against the system. Nil stays nil.
func ClientTrouble(err error) error {
	if err == nil {
		return nil
	}
	return clientTrouble{err}
}

// IsClientTrouble reports whether err was marked with ClientTrouble.
func IsClientTrouble(err error) bool { return errors.As(err, new(clientTrouble)) }

// Damaged marks err as meaning that the system answered with a value that is no result
// of the operation, such as text where a number was stored. That is a violation, if
// other calls of the operation return values. Nil stays nil.
func Damaged(err error) error {
	if err == nil {
		return nil
	}
	return damaged{err}
}

// IsDamaged reports whether err was marked with Damaged.
func IsDamaged(err error) bool { return errors.As(err, new(damaged)) }

// Unreadable marks err as meaning that a reply came and could not be read. It is
// ClientTrouble that may hide a damaged value, so the run cannot pass. Nil stays nil.
func Unreadable(err error) error {
	if err == nil {
		return nil
	}
	return clientTrouble{unreadable{err}}
}

// IsUnreadable reports whether err was marked with Unreadable.
func IsUnreadable(err error) bool { return errors.As(err, new(unreadable)) }

// Redirect returns the error of a call that had no effect because another node
// must take it. The harness then makes the call there. The node is given by its
// name, host, "host:port" or URL, or as "" if it is not known.
func Redirect(to string) error { return definite{redirect{to}} }

// RedirectTarget returns what Redirect was given, if it made err.
func RedirectTarget(err error) (to string, ok bool) {
	r, ok := errors.AsType[redirect](err)
	return r.to, ok
}
