// Server is the demo server as a small program, with the switches that only tests need.
package main

import (
	"context"
	"errors"
	"flag"
	"io"
	"io/fs"
	"log"
	"net/http"
	"os"
	"path/filepath"

	"github.com/faultline-harness/faultline/internal/demo"
)

// version is set by the linker. Each version has a folder of its own for its log.
var version = "1"

func main() {
	options := demo.Options{Listen: ":8080", Data: "/data/v" + version}
	flag.StringVar(&options.Primary, "primary", options.Listen, "the address of the node with the data")
	flag.StringVar(&options.Name, "name", "", "this node's name")
	flag.StringVar(&options.Members, "members", "", "the first members' names, with commas between")
	flag.BoolVar(&options.RefuseDamage, "refuse-damage", false, "do not start on a damaged log")
	flaw := flag.String("flaw", "", "the fault that is to show a bug")
	mustBeEmpty := flag.Bool("must-be-empty", false, "refuse to start on data")
	ask := flag.String("ask", "", "print what this URL answers, and do not serve")
	flag.Parse()
	if *ask != "" {
		printAnswer(*ask)
		return
	}
	options.LastWriteWins = *flaw == "clock"
	options.NoChecksums = *flaw == "corrupt" || *flaw == "disk"
	options.IgnoreErrors = *flaw == "disk"
	options.KeepOldLog = *flaw == "compact"
	options.CacheReads = *flaw == "member"
	if version != "1" && *flaw != "upgrade" {
		if err := os.Rename(filepath.Join(options.Data, "../v1"), options.Data); err != nil && !errors.Is(err, fs.ErrNotExist) {
			log.Fatal(err)
		}
	}
	if err := os.Mkdir(options.Data, 0o755); err != nil && (*mustBeEmpty || !errors.Is(err, fs.ErrExist)) {
		log.Fatal(err)
	}
	log.Fatal(demo.Serve(context.Background(), options, os.Stderr))
}

func printAnswer(url string) {
	response, err := http.Get(url)
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	if _, err := io.Copy(os.Stdout, response.Body); err != nil || response.StatusCode != http.StatusOK {
		log.Fatal(response.Status, err)
	}
}
