package campaign

import (
	"os"
	"path/filepath"
	"testing"
)

func TestAnUpgradedBinaryMakesAnotherCampaign(t *testing.T) {
	binary, file := filepath.Join(t.TempDir(), "server"), filepath.Join(t.TempDir(), "system.yaml")
	must(t, os.WriteFile(file, []byte("binary: "+binary+"\nversion: [-v]\nport: 1\nclient: {builtin: redis}\n"), 0o644))
	digestWith := func(version string) string {
		must(t, os.WriteFile(binary, []byte("#!/bin/sh\necho "+version), 0o755))
		return loaded(t, "budget: 1h\nmatrix: [{systems: ["+file+"], faults: [none]}]\n").digest()
	}
	if first, same, other := digestWith("1"), digestWith("1"), digestWith("2"); first != same || first == other {
		t.Errorf("the digests are %s, %s and %s", first, same, other)
	}
}
