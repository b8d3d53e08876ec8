package command

import (
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/quoin-cms/quoin/cmd/quoin/internal/importer/report"
	"github.com/quoin-cms/quoin/cmd/quoin/internal/importer/textfile"
	"github.com/quoin-cms/quoin/cmd/quoin/internal/screen"
	"github.com/quoin-cms/quoin/pkg/client"
)

// progress shows how far through its file an import is, on a terminal only.
type progress struct {
	session *session
	bar     *progressbar.ProgressBar
}

func newProgress(s *session, file *textfile.File, r *report.Report) *progress {
	p := &progress{session: s}
	if !screen.IsTerminal(s.Err) {
		return p
	}
	// The bar stays one step short, as the last calls follow the end of the file.
	p.bar = progressbar.NewOptions64(file.Size+1, progressbar.OptionSetWriter(s.Err), progressbar.OptionSetWidth(30),
		progressbar.OptionSetDescription("Importing"), progressbar.OptionSetRenderBlankState(true), progressbar.OptionThrottle(100*time.Millisecond))
	var offset int64
	draw := func() {
		p.bar.Describe(fmt.Sprintf("Importing: %d done", r.Imported()))
		_ = p.bar.Set64(offset) // a bar that cannot be drawn is no reason to stop
	}
	file.Progress = func(reached int64) {
		offset = reached
		draw()
	}
	r.Progress = draw
	return p
}

func (p *progress) clear() {
	if p.bar != nil {
		fmt.Fprint(p.session.Err, "\r\x1b[K")
	}
}

func (p *progress) wait(wait client.Wait) {
	p.clear()
	p.session.say("%s", waiting(wait))
}
