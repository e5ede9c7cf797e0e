//go:build !linux

// Benchchecker reads peak memory as Linux reports it, and runs only there.
package main

import "log"

func main() { log.Fatal("this benchmark needs Linux") }
