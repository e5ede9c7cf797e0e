// Package deploy holds the tests of the workflows and job definitions. It is a
// module of its own, so that users of the harness do not inherit actionlint and
// Kubernetes' API types.
package deploy
