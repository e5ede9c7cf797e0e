// Package stopper is the helper that stalls a node. It shares the node's PID namespace, and stops threads by tracing them.
//
// Only a living tracer can hold a thread, and the helper ends with its input. So no thread stays stopped if the helper or
// the harness is killed. The kernel counts such a stop neither as throttling nor as a wait for a processor.
package stopper
