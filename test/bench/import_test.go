package bench

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/quoin-cms/quoin/test/harness"
)

// BenchmarkImport measures the peak memory of `quoin import wordpress` on a
// generated export of 500 MB, imported into a real server.
func BenchmarkImport(b *testing.B) {
	const size = 500_000_000
	path := filepath.Join(b.TempDir(), "export.xml")
	posts, err := writeExport(path, size)
	if err != nil {
		b.Fatal(err)
	}
	d := harness.Start(b, harness.Options{ManagedPostgres: true})
	for b.Loop() {
		site := d.NewSite(b)
		run := site.API.Quoin("import", "wordpress", path).Want(0, fmt.Sprintf("Imported %d posts and %d comments.", posts, posts))
		if stored := site.API.Get("/posts").Int("total"); stored != posts {
			b.Fatalf("the site has %d posts of %d", stored, posts)
		}
		usage, _ := run.ProcessState.SysUsage().(*syscall.Rusage)
		peak := float64(usage.Maxrss)
		if runtime.GOOS != "darwin" { // the others count in KiB
			peak *= 1024
		}
		b.ReportMetric(peak/1e6, "peak-MB")
		b.ReportMetric((run.ProcessState.UserTime() + run.ProcessState.SystemTime()).Seconds(), "command-cpu-s")
		b.ReportMetric(float64(posts), "posts")
	}
}

// writeExport writes posts of 20 KB with a comment each, and one of 3 MB in every thousand.
func writeExport(path string, size int) (posts int, err error) {
	file, err := os.Create(path)
	if err != nil {
		return 0, err
	}
	out := bufio.NewWriter(file)
	written, _ := out.WriteString(harness.WordPressStart) // Flush reports a failure
	for ; written < size; posts++ {
		length := 20_000
		if posts%1000 == 999 {
			length = 3_000_000
		}
		paragraph := fmt.Sprintf("<p>Entry %d has <em>words</em>, a café and a <a href=\"/%d\">link</a> in every paragraph.</p>\n", posts, posts)
		item := harness.WordPressItem(posts+1, harness.Element("content:encoded", strings.Repeat(paragraph, length/len(paragraph))),
			`<category domain="post_tag">generated</category>`, harness.WordPressComment(posts+1, 0, "1"))
		_, _ = out.WriteString(item)
		written += len(item)
	}
	_, _ = out.WriteString(harness.WordPressEnd)
	return posts, errors.Join(out.Flush(), file.Close())
}
