// Package tracer stops the threads of other processes in such a way that none can be left stopped.
package tracer
