package bench

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"sync"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/fakes3"
	"github.com/quoin-cms/quoin/test/harness"
)

// BenchmarkTenLargeUploads sends ten files of 100 MiB at once, and reports how far
// the gateway's peak resident memory rises above what it held before.
func BenchmarkTenLargeUploads(b *testing.B) {
	b.Run("directory", func(b *testing.B) { uploadTen(b) })
	b.Run("s3", func(b *testing.B) { uploadTen(b, "--blob-url="+fakes3.Start(b).BlobURL) })
}

func uploadTen(b *testing.B, flags ...string) {
	const uploads, size = 10, 100 << 20
	d := harness.Start(b, harness.Options{Topology: harness.Split, Flags: flags})
	s, gateway := d.NewSite(b), d.Process(api.Gateway).PID()
	before := gatewayMemory(b, gateway, "VmRSS")
	b.SetBytes(uploads * size)
	for b.Loop() {
		var senders sync.WaitGroup
		for range uploads {
			senders.Go(func() {
				reply, err := s.API.Send(harness.Form("/media", "large.bin", harness.Noise(size)))
				if err != nil || reply.Status != http.StatusCreated || reply.Int("size") != size {
					b.Errorf("got %v, %v", reply, err)
				}
			})
		}
		senders.Wait()
	}
	b.ReportMetric(before, "MB-before")
	b.ReportMetric(gatewayMemory(b, gateway, "VmHWM")-before, "MB-added")
}

// gatewayMemory returns one of Linux's figures for a process, in MB.
func gatewayMemory(b *testing.B, pid int, figure string) float64 {
	b.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	found := regexp.MustCompile(figure + `:\s*(\d+) kB`).FindSubmatch(status)
	if found == nil {
		b.Fatalf("this benchmark needs Linux's /proc: %v", err)
	}
	kib, _ := strconv.ParseFloat(string(found[1]), 64)
	return kib * 1024 / 1e6
}
