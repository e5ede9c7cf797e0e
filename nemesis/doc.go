// Package nemesis holds a file for each kind of fault, with all that the harness knows of it.
// Kinds is the set that a run has: the built-in ones, and the custom ones that a program adds.
//
// Draw makes a plan's steps from a seed, as a pure function. The schedule says what steps mean: in which
// order they happen, what state the open faults call for, and what the history calls each change.
// Containers and the simulator both follow it, so that a simulated find replays.
package nemesis
