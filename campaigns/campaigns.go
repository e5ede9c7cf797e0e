// Package campaigns holds the campaigns that ship with the harness, so that they
// can be named from any folder.
package campaigns

import "embed"

// Files has a NAME.yaml for each shipped campaign.
//
//go:embed *.yaml
var Files embed.FS
