// Package bundle packs a report and all its evidence into one archive, and
// verifies such an archive without Docker.
//
// Checksums show that a bundle is whole. They do not show who made it: whoever
// can change a file can change its sum.
package bundle

import (
	"encoding/json"
	"path/filepath"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/internal/summary"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// Format is the version of the manifest, and with it of the bundle's layout.
const Format = 1

// The manifest has the sum of every other file, and sumFile has the manifest's,
// as sha256sum writes it.
const (
	manifestFile = "manifest.json"
	sumFile      = "manifest.sha256"
)

// A Manifest says what a bundle holds.
type Manifest struct {
	Format int `json:"format"`
	// Harness and Commit identify the build that packed the bundle.
	Harness string    `json:"harness"`
	Commit  string    `json:"commit,omitempty"`
	Created time.Time `json:"created"`
	Contents
	Files []File `json:"files"`
}

// Contents is the part of a manifest that follows from the bundle's files.
type Contents struct {
	Verdict  checker.Verdict `json:"verdict"`
	Campaign *shard.Campaign `json:"campaign,omitempty"`
	Runs     []Run           `json:"runs"`
}

// A Run says what made one run folder.
type Run struct {
	Folder  string          `json:"folder"`
	Verdict checker.Verdict `json:"verdict"`
	// The rest is absent for a history that was checked without its run.
	System   string            `json:"system,omitempty"`
	Seed     *int64            `json:"seed,omitempty"`
	Engine   string            `json:"engine,omitempty"`
	Harness  string            `json:"harness,omitempty"`
	Commit   string            `json:"commit,omitempty"`
	Kernel   string            `json:"kernel,omitempty"`
	Shaper   string            `json:"shaper,omitempty"`
	Images   map[string]string `json:"images,omitempty"`
	Binaries map[string]string `json:"binaries,omitempty"`
}

// A File is a file of the bundle, by its slash-separated path in the bundle's folder.
type File struct {
	Path   string `json:"path"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

func describe(collection *summary.Collection, locate summary.Locator) (Contents, error) {
	contents := Contents{Verdict: collection.Verdict, Runs: []Run{}}
	if collection.Campaign != nil {
		contents.Campaign = &collection.Campaign.Campaign
	}
	for _, dir := range collection.RunDirs() {
		read, err := summary.ReadRun(dir)
		if err != nil {
			return contents, err
		}
		run := Run{Folder: locate(dir), Verdict: read.Result.Verdict}
		if p := read.Plan; p != nil {
			run.System, run.Seed = p.System.Name, &p.Seed
		}
		if s := read.Result.Setting; s != nil {
			run.Engine, run.Harness, run.Commit, run.Kernel, run.Shaper = s.Engine, s.Harness, s.Commit, s.Kernel, s.Shaper
			run.Images, run.Binaries = s.Images, s.Binaries
		}
		contents.Runs = append(contents.Runs, run)
	}
	return contents, nil
}

func parseManifest(data []byte) (*Manifest, error) {
	manifest := new(Manifest)
	err := json.Unmarshal(data, manifest)
	// A newer manifest may not fit the types, and its version is then the better reason.
	if err != nil && manifest.Format <= Format {
		return nil, exit.Badf("%s is damaged: %w", manifestFile, err)
	}
	return manifest, store.CheckFormat(manifestFile, manifest.Format, Format)
}

// inside returns the slash-separated path of dir within root, if it is there.
func inside(root, dir string) (string, bool) {
	path, err := filepath.Rel(root, dir)
	return filepath.ToSlash(path), err == nil && filepath.IsLocal(path)
}
