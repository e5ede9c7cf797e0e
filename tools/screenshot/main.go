// Screenshot saves a picture of a report, as a PNG or, for print, as a PDF.
//
//	go -C tools run ./screenshot -height 1200 "$PWD/RUN_DIR/report.html" ../docs/images/report.png
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/faultline-harness/faultline/internal/testkit/browser"
)

func main() {
	var look browser.Look
	flag.Int64Var(&look.Width, "width", 1100, "width in pixels")
	flag.Int64Var(&look.Height, "height", 0, "height in pixels (default: the whole page)")
	flag.BoolVar(&look.Dark, "dark", false, "use the dark colours")
	flag.Parse()
	if flag.NArg() != 2 {
		fmt.Fprintln(os.Stderr, "usage: screenshot [flags] PAGE.html OUT.png|OUT.pdf")
		os.Exit(2)
	}
	if err := shoot(flag.Arg(0), flag.Arg(1), look); err != nil {
		fmt.Fprintln(os.Stderr, "screenshot:", err)
		os.Exit(1)
	}
}

func shoot(page, out string, look browser.Look) error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	tab, err := browser.Start(ctx, "chromium")
	if err != nil {
		return err
	}
	defer tab.Close()
	capture := chromedp.CaptureScreenshot()
	if look.Height == 0 {
		// An inline frame is painted only inside the window, so that starts out tall.
		look.Height = 4000
		capture = chromedp.Screenshot(chromedp.CSS("body"))
	}
	if strings.HasSuffix(out, ".pdf") {
		capture = chromedp.PrintToPDF(chromedp.PDFPaper(chromedp.PaperA4))
	}
	if err := tab.Open(page, look); err != nil {
		return err
	}
	// A picture is shown to others, to whom this machine's paths mean nothing.
	if _, err := browser.Evaluate[bool](tab, `document.querySelectorAll('[data-folder]').forEach((folder) => {
		folder.textContent = folder.dataset.folder.slice(0, -1);
	}), document.body.classList.remove('located'), true`); err != nil {
		return err
	}
	picture, err := chromedp.Run(tab.Context, capture)
	if err == nil {
		err = os.WriteFile(out, picture, 0o644)
	}
	if complaints := tab.Complaints(); err == nil && len(complaints) > 0 {
		err = errors.New(strings.Join(complaints, "\n"))
	}
	return err
}
