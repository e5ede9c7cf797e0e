// Package vdso sets the wall clock of every process in its PID namespace, and of no other.
//
// Programs do not ask the kernel for the time. They call the vDSO, a small library that the kernel maps into
// each process. That holds for Go, for static binaries and for the JVM alike. This package writes a stub into the
// unused end of each process's vDSO, and a jump to that stub over the start of each clock function. The page is
// copied on write, so the change stays in that process and in those that it forks.
package vdso
