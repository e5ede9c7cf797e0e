package bench

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"strconv"
	"testing"
	"time"

	"github.com/faultline-harness/faultline/history"
	"github.com/faultline-harness/faultline/internal/testkit/browser"
	"github.com/faultline-harness/faultline/internal/testkit/testenv"
	"github.com/faultline-harness/faultline/reports"
	"github.com/faultline-harness/faultline/reports/store"
)

// Writing a run's page stands beside reading its history alone.
// The targets are a page of under 3 MB that opens within a second.
func BenchmarkReportPage(b *testing.B) {
	tab, err := browser.Start(b.Context(), testenv.Program(b, "chromium", "chromium"))
	must(b, err)
	defer tab.Close()
	for _, calls := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(calls), func(b *testing.B) {
			dir := b.TempDir()
			must(b, makeRun(b.Context(), dir, calls))
			reading := medianSeconds(b, func() error { return readHistory(dir) })
			peakHeap := watchHeap()
			writing := medianSeconds(b, func() error { return reports.WriteRun(dir) })
			b.ReportMetric(float64(peakHeap())/1e6, "heap-MB")
			b.ReportMetric(reading, "reading-s")
			b.ReportMetric(writing, "writing-s")
			b.ReportMetric(writing/reading, "ratio")

			page := filepath.Join(dir, store.ReportFile)
			info, err := os.Stat(page)
			must(b, err)
			b.ReportMetric(float64(info.Size())/1e3, "page-kB")
			b.ReportMetric(medianSeconds(b, func() error { return tab.Open(page, browser.Look{Width: 1280, Height: 900}) }), "opening-s")
			if complaints := tab.Complaints(); len(complaints) > 0 {
				b.Error(complaints)
			}
		})
	}
}

func medianSeconds(b *testing.B, work func() error) float64 {
	seconds := make([]float64, 5)
	for i := range seconds {
		began := time.Now()
		must(b, work())
		seconds[i] = time.Since(began).Seconds()
	}
	return median(seconds)
}

func readHistory(dir string) error {
	reader, err := history.Open(filepath.Join(dir, store.HistoryFile))
	if err != nil {
		return err
	}
	defer reader.Close()
	for err == nil {
		_, err = reader.Next()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// watchHeap samples the heap until the function that it returns asks for the peak.
func watchHeap() func() uint64 {
	runtime.GC()
	peak := make(chan uint64)
	go func() {
		sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		for most := uint64(0); ; {
			metrics.Read(sample)
			most = max(most, sample[0].Value.Uint64())
			select {
			case peak <- most:
				return
			case <-time.After(5 * time.Millisecond):
			}
		}
	}()
	return func() uint64 { return <-peak }
}
