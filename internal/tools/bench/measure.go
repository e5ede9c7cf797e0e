package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/setup"
	"github.com/faultline-harness/faultline/reports"
)

// instances takes turns between the two systems, so that noise hits both. The
// replicas get their default load, and etcd whichever load suits it best.
func (b *bench) instances(ctx context.Context) ([]row, error) {
	rate := func(flags ...string) (float64, error) {
		run, err := b.run(ctx, append(flags, "--faults", "none", "--duration", "10s")...)
		if err != nil {
			return 0, err
		}
		return float64(run.Instances) / run.seconds("run"), nil
	}
	var ours []float64
	best, bestClients := 0.0, 0
	for _, clients := range []int{64, 256, 512} {
		own, err := rate()
		if err != nil {
			return nil, err
		}
		etcd, err := rate("--system", "etcd", "--nodes", "5", "--workload", "consensus", "--clients", strconv.Itoa(clients))
		if err != nil {
			return nil, err
		}
		if ours = append(ours, own); etcd > best {
			best, bestClients = etcd, clients
		}
	}
	return []row{{
		"decided instances a second, five durable replicas", fmt.Sprintf("%.0f", median(ours)),
		fmt.Sprintf("five etcd members, %d clients: %.0f", bestClients, best), fmt.Sprintf("%.1f", median(ours)/best), "10,000, and 3 times etcd",
	}}, nil
}

// upAndDown leaves out the making of images, which both sides keep. Our time
// includes the wait for a first decision; that of Compose includes no wait.
func (b *bench) upAndDown(ctx context.Context) (rows []row, err error) {
	compose := func(ctx context.Context, args ...string) error {
		words := slices.Concat(b.compose, []string{"--project-name", filepath.Base(b.scratch)}, args)
		return execute(exec.CommandContext(ctx, words[0], words[1:]...))
	}
	defer func() {
		err = errors.Join(err, compose(context.WithoutCancel(ctx), "down", "--volumes", "--rmi", "local"))
	}()
	if err := compose(ctx, "build"); err != nil {
		return nil, err
	}
	var ours, theirs []float64
	for range 5 {
		run, err := b.run(ctx, "--faults", "none", "--duration", "100ms", "--clients", "64")
		if err != nil {
			return nil, err
		}
		began := time.Now()
		if err := errors.Join(compose(ctx, "up", "--detach"), compose(ctx, "down", "--volumes")); err != nil {
			return nil, err
		}
		ours, theirs = append(ours, run.seconds("start")+run.seconds("stop")), append(theirs, time.Since(began).Seconds())
	}
	return []row{{
		"five nodes up and down", fmt.Sprintf("%.2f s", median(ours)),
		fmt.Sprintf("Compose: %.2f s", median(theirs)), fmt.Sprintf("%.2f", median(ours)/median(theirs)), "at most 1",
	}}, nil
}

// recorder has many clients record at once, and counts until the file is closed.
func (b *bench) recorder(context.Context) ([]row, error) {
	const clients, each = 64, 50_000
	path := filepath.Join(b.scratch, "history.jsonl")
	defer os.Remove(path)
	recorder, err := history.Create(path)
	if err != nil {
		return nil, err
	}
	var group sync.WaitGroup
	for process := range history.Process(clients) {
		group.Go(func() {
			for i := range int64(each) {
				recorder.Record(history.Event{Process: process, Type: history.OK, F: "propose", Key: history.Int(i), Value: history.Int(i), Node: "n1"})
			}
		})
	}
	group.Wait()
	err = recorder.Close()
	return []row{{"events a second, the recorder alone", fmt.Sprintf("%.0f", clients*each/recorder.Now().Seconds()), "", "", "1,000,000"}}, err
}

// length sets a run of ten times the default length beside the default run.
func (b *bench) length(ctx context.Context) ([]row, error) {
	var runs [2]passed
	var seconds, calls [2]float64
	for i, duration := range []time.Duration{10 * setup.DefaultDuration, setup.DefaultDuration} {
		run, err := b.run(ctx, "--duration", duration.String())
		if err != nil {
			return nil, err
		}
		began := time.Now()
		if err := reports.WriteRun(run.dir); err != nil {
			return nil, err
		}
		runs[i], seconds[i], calls[i] = run, run.seconds("check")+time.Since(began).Seconds(), float64(run.Ops.OK+run.Ops.Fail+run.Ops.Info)
	}
	compare := func(work, format string, long, short float64, target string) row {
		return row{work, fmt.Sprintf(format, long), "default run: " + fmt.Sprintf(format, short), fmt.Sprintf("%.1f", long/short), target}
	}
	return []row{
		compare("a run ten times as long: calls", "%.0f", calls[0], calls[1], ""),
		compare("its check and report", "%.1f s", seconds[0], seconds[1], "as the calls"),
		compare("the harness's peak memory", "%.0f MB", runs[0].megabytes, runs[1].megabytes, "under 1 GB"),
	}, nil
}
