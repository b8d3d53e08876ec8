// Command generate writes the parts of docs/ that are made from the source,
// into the directory that it is given, or else into docs.
package main

//go:generate go run . ../../docs

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/quoin-cms/quoin/internal/openapi"
)

func main() {
	dir := "docs"
	if len(os.Args) > 1 {
		dir = os.Args[1]
	}
	write := func(name string, data []byte) error { return os.WriteFile(filepath.Join(dir, name), data, 0o644) }
	err := errors.Join(
		write("openapi.json", openapi.New().JSON()),
		write("errors.md", errorsPage()),
	)
	if err != nil {
		fmt.Fprintln(os.Stderr, "generate:", err)
		os.Exit(1)
	}
}
