package systems

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/faultline-harness/faultline/internal/exit"
	"github.com/faultline-harness/faultline/internal/text/names"
)

type starterFile struct{ name, source string }

// IsPath reports whether the argument of "init --from" means a file, and not a shipped system.
func IsPath(from string) bool {
	return !slices.Contains(shippedNames(), from) && (strings.ContainsAny(from, "./") || isRegular(from))
}

// WriteStarter writes the files of "harness init" into dir, and returns their
// paths, the system file first. If from names a shipped system, it copies that.
// It writes all of the files or none.
func WriteStarter(dir, from string) ([]string, error) {
	files := []starterFile{{"system.yaml", "starter/system.yaml"}, {"client.py", "starter/client.py"}}
	if from != "" {
		if !slices.Contains(shippedNames(), from) {
			return nil, exit.Badf("%w, or the path of a Compose file", names.Unknown("shipped system", from, shippedNames()))
		}
		files = []starterFile{{"system.yaml", from + ".yaml"}}
	}
	files = append(files, starterFile{"system.schema.json", "schema.json"})
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, exit.Badf("%w; name another folder", err)
	}
	var written []string
	for _, file := range files {
		path := filepath.Join(dir, file.name)
		if err := copyShipped(file.source, path); err != nil {
			for _, path := range written {
				err = errors.Join(err, os.Remove(path))
			}
			return nil, err
		}
		written = append(written, path)
	}
	return written, nil
}

func copyShipped(source, path string) error {
	data, err := Files.ReadFile(source)
	if err != nil {
		return err
	}
	return writeNew(path, bytes.Replace(data, []byte("$schema=schema.json"), []byte("$schema=system.schema.json"), 1))
}

// writeNew writes a file that must not exist yet.
func writeNew(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, os.ErrExist) {
		return exit.Badf("%s already exists, so nothing was written; move it, or name a new folder: harness init my-system", path)
	}
	if err != nil {
		return fmt.Errorf("%w; name another folder", err)
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
