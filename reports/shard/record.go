// Package shard knows the folder that one shard of a campaign writes, and merges
// the shards of a campaign into one verdict. It needs no Docker.
//
// A shard's folder holds RecordFile, a copy of the campaign's file, and ordinary
// run folders under runs/ and shrunk/.
package shard

import (
	"fmt"
	"strings"
	"time"

	"github.com/faultline-harness/faultline/checker"
	"github.com/faultline-harness/faultline/plan"
	"github.com/faultline-harness/faultline/reports/store"
)

// Format is the version of RecordFile, and with it of a shard's folder.
// Format 2 adds the shapes of faults to outcomes, and may_fail to cells. Format 3 adds seed_drawn.
const Format = 3

// The names in a shard's folder.
const (
	RecordFile   = "shard.json"
	CampaignFile = "campaign.yaml"
)

// A Record is the content of RecordFile.
type Record struct {
	Format   int      `json:"format"`
	Campaign Campaign `json:"campaign"`
	Build    Build    `json:"build"`
	// Shard is this shard's number, from 1 to Campaign.Shards.
	Shard   int       `json:"shard"`
	Started time.Time `json:"started"`
	// SeedDrawn says that no seed was given, so that Campaign.Seed is this shard's own.
	SeedDrawn bool `json:"seed_drawn,omitzero"`
	// Stopped says why the shard last ended with runs left to do.
	Stopped string `json:"stopped,omitempty"`
	Cells   []Cell `json:"cells"`
	// Runs lists the runs of every shard. Only this shard's own have an outcome.
	Runs []Run `json:"runs"`

	// Dir is the folder that holds the record.
	Dir string `json:"-"`
}

// A Campaign is what all shards of one campaign have in common, but for a seed that each has drawn.
type Campaign struct {
	Name string `json:"name"`
	// Digest is the SHA-256 of the cells and of the files that they name.
	Digest string `json:"digest"`
	Seed   int64  `json:"seed"`
	Shards int    `json:"shards"`
}

func (c Campaign) String() string {
	return fmt.Sprintf("%s (digest %.12s, seed %d, shard count %d)", c.Name, c.Digest, c.Seed, c.Shards)
}

// A Build identifies the harness that ran a shard.
type Build struct {
	Harness string `json:"harness"`
	Commit  string `json:"commit,omitempty"`
	// Binary is the SHA-256 of the executable.
	Binary string `json:"binary"`
}

func (b Build) String() string { return fmt.Sprintf("%s (binary %.12s)", b.Harness, b.Binary) }

// A Cell is one combination in a campaign's matrix.
type Cell struct {
	// Engine is store.Containers or store.Simulator.
	Engine string      `json:"engine"`
	System plan.System `json:"system"`
	// Workload is empty if the simulator varies it.
	Workload string `json:"workload,omitempty"`
	// Faults is written as for --faults. Empty stands for the default faults.
	Faults string `json:"faults,omitempty"`
	// Variant names any further settings, such as "4 clients".
	Variant string `json:"variant,omitempty"`
	// Canary is set if the cell must end in a violation, and Check if that must
	// be a violation of one check. A canary's runs are tries: one catch is enough.
	Canary bool   `json:"canary,omitzero"`
	Check  string `json:"check,omitempty"`
	// MayFail names more checks that the canary's flaw can break, split by commas. Their failure is no catch.
	MayFail string `json:"may_fail,omitempty"`
}

// Subject names the cell's system, size and defect: a row of the matrix.
func (c Cell) Subject() string {
	text := fmt.Sprintf("%s n=%d", c.System.Name, c.System.Nodes)
	if c.System.F > 0 {
		text += fmt.Sprintf(" e=%d f=%d", c.System.E, c.System.F)
	}
	if c.System.Defect != "" {
		text += " with " + c.System.Defect
	}
	return text
}

// Trial names what is done to the subject: a column of the matrix.
func (c Cell) Trial() string {
	faults := "faults " + c.Faults
	if c.Faults == "" {
		faults = "default faults"
	}
	return strings.Trim(strings.Join([]string{c.Workload, faults, c.Engine, c.Variant}, ", "), ", ")
}

func (c Cell) String() string { return c.Subject() + ", " + c.Trial() }

// A Run is one planned run of a cell.
type Run struct {
	// Number counts the campaign's runs from 1.
	Number int `json:"number"`
	// Cell is an index into the record's cells.
	Cell  int   `json:"cell"`
	Shard int   `json:"shard"`
	Seed  int64 `json:"seed"`
	// Outcome is nil until the run has ended.
	Outcome *Outcome `json:"outcome,omitempty"`
}

// RunsDir holds the folders of a shard's runs.
const RunsDir = "runs"

// FolderIn returns the run's folder below one of its shard's, such as RunsDir.
func (r *Run) FolderIn(parent string) string { return fmt.Sprintf("%s/%04d", parent, r.Number) }

// An Outcome is how a run ended.
type Outcome struct {
	// Verdict is the run's own, whatever its cell expects.
	Verdict checker.Verdict `json:"verdict"`
	// Broken is set if the run could not be carried out. It is then inconclusive.
	Broken bool `json:"broken,omitzero"`
	// Violated names the checks that failed.
	Violated []string `json:"violated,omitempty"`
	// Detail says why the run did not pass. It may quote the system under test.
	Detail string             `json:"detail,omitempty"`
	Ops    store.Ops          `json:"ops"`
	Faults map[plan.Fault]int `json:"faults,omitempty"`
	Shapes store.Shapes       `json:"shapes,omitempty"`
	// Searched counts the plans that the simulator tried.
	Searched int           `json:"searched,omitzero"`
	Took     plan.Duration `json:"took"`
	// Folder is the run's folder, and Shrunk that of its shrunk plan, as paths
	// with slashes from the shard's folder. A search that found nothing has none.
	Folder string `json:"folder,omitempty"`
	Shrunk string `json:"shrunk,omitempty"`
	// NotShrunk says why an attempt to shrink came to nothing.
	NotShrunk string `json:"not_shrunk,omitempty"`
	// Dropped says that the folder was removed, to stay under the disk limit.
	Dropped bool `json:"dropped,omitzero"`
}
