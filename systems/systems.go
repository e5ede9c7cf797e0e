package systems

import "embed"

// Files holds NAME.yaml for each system that can be chosen by name, the JSON
// Schema of such files, and below starter/ what "harness init" writes.
//
//go:embed *.yaml schema.json starter/system.yaml starter/client.py
var Files embed.FS
