package importer

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/quoin-cms/quoin/cmd/quoin/internal/importer/record"
	"github.com/quoin-cms/quoin/cmd/quoin/internal/importer/report"
	"github.com/quoin-cms/quoin/pkg/api"
)

// mostHeld bounds the bytes of the entries that wait for the end of the file.
const mostHeld = 8 << 20

type entryImport struct {
	*Importer
	batches  map[report.Kind]*batch[api.EntryInput]
	comments *batch[api.CommentInput]
	slugs    record.Set
}

// Entries imports posts and pages, each followed by its comments. If the source
// ends with an error, all that came before it is still imported.
func (im *Importer) Entries(ctx context.Context, entries iter.Seq2[record.Entry, error]) error {
	run := &entryImport{
		Importer: im, comments: newBatch(im, api.BulkComments), slugs: record.Set{},
		batches: map[report.Kind]*batch[api.EntryInput]{report.Post: newBatch(im, api.BulkPosts), report.Page: newBatch(im, api.BulkPages)},
	}
	// Whatever has no slug of its own to keep goes last, so that it cannot take
	// the address of a published entry further down the file.
	var held []record.Entry
	var heldBytes int
	var sourceErr error
	for entry, err := range entries {
		if sourceErr = err; err != nil {
			break
		}
		entry.Slug = cut(strings.TrimSpace(storable(entry.Slug)), longestSlug)
		size := len(entry.Title) + len(entry.Excerpt) + len(entry.HTML) + len(entry.JSON) + commentBytes(entry) + overhead
		if (entry.Slug == "" || entry.Status == record.Draft || run.slugs.Has(slugKey(entry, entry.Slug))) && heldBytes+size <= mostHeld {
			held, heldBytes = append(held, entry), heldBytes+size
		} else if err := run.add(ctx, entry); err != nil {
			return err
		}
	}
	if err := run.flush(ctx); err != nil {
		return err
	}
	for _, entry := range held {
		if err := run.add(ctx, entry); err != nil {
			return err
		}
	}
	return errors.Join(run.flush(ctx), sourceErr)
}

func (run *entryImport) flush(ctx context.Context) error {
	for _, kind := range []report.Kind{report.Post, report.Page} {
		if err := run.batches[kind].flush(ctx); err != nil {
			return err
		}
	}
	return run.comments.flush(ctx)
}

func (run *entryImport) add(ctx context.Context, entry record.Entry) error {
	entry.HTML = run.relink(entry.HTML)
	input := entryInput(entry, time.Now(), run.Report)
	slugs := &slugChoice{run: run, entry: entry}
	if entry.Slug != "" {
		input.Slug = api.Set(slugs.next())
	}
	return run.batches[entry.Item.Kind].add(ctx, &job[api.EntryInput]{
		item: entry.Item, status: string(input.Status.Value), input: input, weight: commentBytes(entry),
		mend: func(input *api.EntryInput, refusal *api.Error) bool {
			return slugs.mend(input, refusal) || run.dropDocument(entry.Item, input, refusal)
		},
		settled: func(ctx context.Context, result api.BulkResult) error {
			if result.Error == nil {
				slugs.report(result.Slug)
			}
			return run.addComments(ctx, entry.Comments, result)
		},
	})
}

// dropDocument saves an entry that is refused for the editor's copy of its text.
func (run *entryImport) dropDocument(item report.Item, input *api.EntryInput, refusal *api.Error) bool {
	blamed := refusal.Code == api.CodePayloadTooLarge || refusal.Details.Fields["content_json"] != "" || refusal.Details.Fields["body"] != ""
	if !blamed || !input.ContentJSON.Sent || input.ContentHTML.Value == "" {
		return false
	}
	input.ContentJSON.Sent = false
	run.Report.Adjust(item, "it is sent without content_json, which was refused: %s", reason(refusal))
	return true
}

// slugChoice finds an entry a slug. It tries the same ones in the same order on
// every run, so a second import arrives at the slug that the first one stored.
type slugChoice struct {
	run      *entryImport
	entry    record.Entry
	chosen   string
	refusals int
	invalid  string // why the site takes no form of the slug
}

const numberedSlugs = 3

func slugKey(entry record.Entry, slug string) string {
	return string(entry.Item.Kind) + " " + strings.ToLower(slug)
}

func (s *slugChoice) next() string {
	const roomForSuffix = 9
	stem := cut(s.entry.Slug, longestSlug-roomForSuffix)
	s.chosen = s.entry.Slug
	for n := 2; !s.run.slugs.Add(slugKey(s.entry, s.chosen)); n++ {
		if n > numberedSlugs {
			sum := sha256.Sum256([]byte(s.entry.ExternalID))
			s.chosen = fmt.Sprintf("%s-%x", stem, sum[:4])
			break
		}
		s.chosen = fmt.Sprintf("%s-%d", stem, n)
	}
	return s.chosen
}

func (s *slugChoice) mend(input *api.EntryInput, refusal *api.Error) bool {
	switch s.refusals++; {
	case !input.Slug.Sent:
		return false
	case refusal.Code == api.CodeConflict && s.refusals <= numberedSlugs:
		input.Slug = api.Set(s.next())
	case refusal.Code == api.CodeValidation && refusal.Details.Fields["slug"] != "":
		input.Slug, s.invalid = api.Optional[string]{}, refusal.Details.Fields["slug"]
	default:
		return false
	}
	return true
}

func (s *slugChoice) report(stored string) {
	item, wanted := s.entry.Item, report.Brief(s.entry.Slug)
	switch {
	case s.invalid != "":
		s.run.Report.Adjust(item, "its slug is made from its title, as %q %s", wanted, s.invalid)
	case s.chosen != s.entry.Slug:
		s.run.Report.Adjust(item, "its slug %q is taken, so it is %q", wanted, s.chosen)
	case s.chosen != "" && stored != "" && stored != s.chosen:
		s.run.Report.Adjust(item, "its slug %q is stored as %q", wanted, stored)
	}
}
