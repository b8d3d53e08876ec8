// Command generate writes the parts of docs/ that are made from the source. Run
// it from the root of the repository, as `make generate` does.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/quoin-cms/quoin/internal/openapi"
)

func main() {
	err := errors.Join(
		write("docs/openapi.json", openapi.New().JSON()),
		write("docs/errors.md", errorsPage()),
	)
	if err != nil {
		fmt.Fprintln(os.Stderr, "generate:", err)
		os.Exit(1)
	}
}

func write(path string, data []byte) error {
	return os.WriteFile(path, data, 0o644) //nolint:gosec // documentation is for everyone to read
}
