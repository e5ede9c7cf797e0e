package docker

import "github.com/faultline-harness/faultline/nodes"

var (
	_ nodes.Pauser      = (*Cluster)(nil)
	_ nodes.Commander   = (*Cluster)(nil)
	_ nodes.ClockSetter = (*Cluster)(nil)
	_ nodes.PowerCutter = (*Cluster)(nil)
	_ nodes.FileDamager = (*Cluster)(nil)
	_ nodes.DiskFailer  = (*Cluster)(nil)
	_ nodes.Upgrader    = (*Cluster)(nil)
	_ nodes.Replacer    = (*Cluster)(nil)
)
