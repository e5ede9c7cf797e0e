// Package chance has what math/rand lacks.
package chance

import "math/rand/v2"

// Pick returns one of some choices, each as likely as any other.
func Pick[T any](random *rand.Rand, choices []T) T { return choices[random.IntN(len(choices))] }
