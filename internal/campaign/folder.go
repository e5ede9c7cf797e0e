package campaign

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/reports/shard"
	"github.com/faultline-harness/faultline/reports/store"
)

// The names in a shard's folder, beside those that package shard knows.
const (
	runsDir   = shard.RunsDir
	shrunkDir = "shrunk"
	lockFile  = ".lock"
)

func (r *runner) folder(parent string, run *shard.Run) string {
	return run.FolderIn(parent)
}

// claim locks the shard's folder, and starts a record there or resumes the one it finds.
func (r *runner) claim() (release func() error, err error) {
	// The seed has no bearing on whether there is work for every shard.
	if _, err := r.campaign.plan(0, r.options.Share.Count); err != nil {
		return nil, err
	}
	dir := r.options.Out
	if dir == "" {
		dir, err = store.Fresh("campaign-" + r.campaign.Name)
	} else if err = store.Vacant(dir); err == nil {
		err = os.MkdirAll(dir, 0o755)
	}
	if err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	if locked, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("%w; choose another folder with --out", err)
	} else if !locked {
		return nil, exit.Badf("a campaign is running in %s; give each shard an --out of its own", dir)
	}
	if r.record, err = shard.Read(dir); errors.Is(err, fs.ErrNotExist) {
		err = r.begin(dir)
	} else if err == nil {
		err = r.resume()
	}
	if err == nil {
		err = r.record.Write()
	}
	if err == nil {
		err = store.WriteFile(filepath.Join(dir, shard.CampaignFile), r.campaign.text)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	return lock.Unlock, nil
}

func (r *runner) identity(seed int64) shard.Campaign {
	return shard.Campaign{Name: r.campaign.Name, Digest: r.campaign.digest(), Seed: seed, Shards: r.options.Share.Count}
}

func (r *runner) begin(dir string) error {
	for _, name := range []string{shard.CampaignFile, runsDir, shrunkDir} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return exit.Badf("%s already has %s, which is never overwritten; give --out a new folder", dir, name)
		}
	}
	// Shards need no common seed to agree on who makes which run.
	seed := *cmp.Or(r.givenSeed(), new(rand.Int64N(1<<32)))
	runs, err := r.campaign.plan(seed, r.options.Share.Count)
	r.record = &shard.Record{
		Format: shard.Format, Campaign: r.identity(seed), Build: r.build, Shard: r.options.Share.Index,
		Started: time.Now().UTC(), SeedDrawn: r.givenSeed() == nil, Runs: runs, Dir: dir,
	}
	for _, cell := range r.campaign.cells {
		r.record.Cells = append(r.record.Cells, cell.Cell)
	}
	return err
}

// givenSeed returns nil if neither the options nor the file give one.
func (r *runner) givenSeed() *int64 { return cmp.Or(r.options.Seed, r.campaign.seed) }

// resume accepts only the very same shard. Runs that could not be carried out
// get another try; a verdict stands.
func (r *runner) resume() error {
	old := r.record
	want := r.identity(*cmp.Or(r.givenSeed(), &old.Campaign.Seed))
	const advice = "give --out a new folder"
	switch {
	case old.Campaign != want || len(old.Cells) != len(r.campaign.cells):
		return exit.Badf("%s holds another campaign: %v, not %v; %s", old.Dir, old.Campaign, want, advice)
	case old.Shard != r.options.Share.Index:
		return exit.Badf("%s holds shard %d, not %d; %s", old.Dir, old.Shard, r.options.Share.Index, advice)
	case old.Build != r.build:
		return exit.Badf("%s was begun by another build: %v, not %v; resume with that one, or %s", old.Dir, old.Build, r.build, advice)
	}
	if old.Stopped == "" && len(old.Pending()) > 0 {
		r.say("this shard was killed; 'harness clean' removes any containers that it left")
	}
	old.Stopped = ""
	for i, run := range old.Runs {
		if run.Outcome != nil && run.Outcome.Broken {
			old.Runs[i].Outcome = nil
		}
	}
	r.say("resuming in %s", old.Dir)
	return nil
}

func executableDigest() (string, error) {
	// On Linux this is the running binary even after its file was replaced.
	digest, err := fileDigest("/proc/self/exe")
	if err != nil {
		var name string
		if name, err = os.Executable(); err == nil {
			digest, err = fileDigest(name)
		}
	}
	if err != nil {
		return "", fmt.Errorf("identify this build: %w", err)
	}
	return digest, nil
}

func fileDigest(name string) (string, error) {
	file, err := os.Open(name)
	if err != nil {
		return "", err
	}
	defer file.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, file)
	return fmt.Sprintf("%x", sum.Sum(nil)), err
}
