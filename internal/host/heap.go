package host

import (
	"os"
	"runtime"
	"sync"
)

// ballast makes the collector run less often. A service keeps few megabytes alive
// and allocates hundreds a second under load, so it would collect dozens of times
// a second. The ballast counts as live heap, yet is never touched and so is never
// resident. Raising GOGC instead would also multiply a heap that is large.
var ballast = sync.OnceValue(func() []byte {
	if os.Getenv("GOGC") != "" {
		return nil
	}
	return make([]byte, 24<<20)
})

func relaxCollector() { runtime.KeepAlive(ballast()) }
