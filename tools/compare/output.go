package main

import (
	"bytes"
	"fmt"
	"image/color"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/faultline-harness/faultline/reports/store"
)

func (s scenario) title(regions []string) string {
	calls, down := "One caller", []string{}
	if s.contended {
		calls = "Two rival callers"
	}
	for _, node := range s.down() {
		down = append(down, regions[node])
	}
	if len(down) == 0 {
		return calls + ", no crash"
	}
	return calls + ", " + strings.Join(down, " and ") + " down"
}

func rowsOf(rows []row, s scenario) []row {
	return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.scenario != s })
}

func (r row) share() string { return fmt.Sprintf("%.0f%%", 100*float64(r.twoStep)/float64(r.calls)) }

// table gives median / 99th percentile in milliseconds, as Markdown.
func table(rows []row, regions []string) string {
	var b strings.Builder
	line := func(cells ...string) {
		for _, cell := range cells {
			b.WriteString("| " + strings.ReplaceAll(cell, "|", `\|`) + " ")
		}
		b.WriteString("|\n")
	}
	line(append([]string{"median / p99, ms", "replicas", "two-step"}, regions...)...)
	line(append([]string{"---"}, slices.Repeat([]string{"--:"}, 2+len(regions))...)...)
	for _, s := range scenarios() {
		line("**" + s.title(regions) + "**")
		for _, r := range rowsOf(rows, s) {
			cells := []string{r.system.Name, fmt.Sprint(r.system.Nodes), r.share()}
			for node := range regions {
				switch {
				case node >= len(r.times):
					cells = append(cells, "–")
				case len(r.times[node]) == 0:
					cells = append(cells, "down")
				default:
					cells = append(cells, fmt.Sprintf("%.0f / %.0f", percentile(r.times[node], 50), percentile(r.times[node], 99)))
				}
			}
			line(cells...)
		}
	}
	return b.String()
}

// palette is Okabe and Ito's, which the colour-blind can tell apart.
var palette = []color.RGBA{{0, 114, 178, 255}, {86, 180, 233, 255}, {230, 159, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}}

// writePlot draws a panel for each scenario: lone calls on the left, contended on the right.
func writePlot(path string, rows []row, regions []string) error {
	panels := make([][]*plot.Plot, len(crashOrder)+1)
	for _, s := range scenarios() {
		panel, err := newPanel(s.title(regions), rowsOf(rows, s), regions)
		if err != nil {
			return err
		}
		panels[s.crashes] = append(panels[s.crashes], panel)
	}
	canvas := vgsvg.New(14*vg.Inch, 11*vg.Inch)
	page := draw.New(canvas)
	page.FillPolygon(color.White, []vg.Point{page.Min, {X: page.Max.X}, page.Max, {Y: page.Max.Y}})
	const pad = 16
	tiles := plot.Align(panels, draw.Tiles{Rows: len(panels), Cols: 2, PadX: pad, PadY: pad, PadTop: pad, PadBottom: pad, PadLeft: pad, PadRight: pad}, page)
	for y := range panels {
		for x, panel := range panels[y] {
			panel.Draw(tiles[y][x])
		}
	}
	var svg bytes.Buffer
	if _, err := canvas.WriteTo(&svg); err != nil {
		return err
	}
	return store.WriteFile(path, svg.Bytes())
}

func newPanel(title string, rows []row, regions []string) (*plot.Plot, error) {
	const width = 0.2 // of one bar, where regions are 1 apart
	panel := plot.New()
	panel.Title.Text, panel.Y.Label.Text, panel.Legend.Top = title, "ms: median, and a line to p99", true
	panel.NominalX(regions...)
	for i, r := range rows {
		var bars []plotter.XYer
		for node, times := range r.times {
			if len(times) == 0 {
				continue
			}
			left, median := float64(node)+width*(float64(i)-float64(len(rows))/2), percentile(times, 50)
			bars = append(bars, plotter.XYs{{X: left}, {X: left, Y: median}, {X: left + width, Y: median}, {X: left + width}})
			tail, err := plotter.NewLine(plotter.XYs{{X: left + width/2, Y: median}, {X: left + width/2, Y: percentile(times, 99)}})
			if err != nil {
				return nil, err
			}
			panel.Add(tail)
		}
		shape, err := plotter.NewPolygon(bars...)
		if err != nil {
			return nil, err
		}
		shape.Color, shape.Width = palette[i%len(palette)], 0
		panel.Add(shape)
		panel.Legend.Add(fmt.Sprintf("%s: %d replicas, %s two-step", r.system.Name, r.system.Nodes, r.share()), shape)
	}
	panel.X.Min, panel.X.Max, panel.Y.Max = -0.5, float64(len(regions))-0.5, 1.4*panel.Y.Max // the top is for the legend
	return panel, nil
}
