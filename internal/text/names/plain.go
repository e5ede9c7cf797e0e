package names

import "regexp"

// Plain describes the names that IsPlain takes.
const Plain = "letters, digits and _.-, 63 at most"

var plain = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$`)

// IsPlain reports whether a name that a user has chosen is fit for plans, folders and containers.
func IsPlain(name string) bool { return plain.MatchString(name) }
