package backups

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/comments"
	"github.com/quoin-cms/quoin/services/content/internal/entries"
	"github.com/quoin-cms/quoin/services/content/internal/media"
	"github.com/quoin-cms/quoin/services/content/internal/members"
	"github.com/quoin-cms/quoin/services/content/internal/records"
	"github.com/quoin-cms/quoin/services/content/internal/settings"
)

// loader adds an archive's staged records to an emptied site. An archive can be
// uploaded, so each record is checked as any input is.
type loader struct {
	*Backups
	siteID, folder string
	counts         map[string]int64
	warnings       []string
}

// section is how one kind of record is restored.
type section struct {
	kind string
	add  func(ctx context.Context, record []byte) error
	// flush, if set, runs after each page of records, and finish after the last.
	flush, finish func(ctx context.Context) error
}

// sections are in an order in which a record refers only to earlier ones.
func (l *loader) sections() []section {
	im, s := entries.NewImporter(l.db, l.siteID), l.subjects
	return []section{
		{kind: "settings", add: decoded(func(ctx context.Context, v settings.Values) error { return s.Settings.Restore(ctx, l.siteID, v) })},
		{kind: "secrets", add: decoded(l.addSecret)},
		{kind: "schemas", add: decoded(im.AddSchema)},
		{kind: "entries", add: decoded(im.AddEntry), flush: im.Flush},
		{kind: "revisions", add: decoded(im.AddRevision), flush: im.Flush},
		{kind: "media", add: decoded(l.addMedia)},
		{kind: "members", add: decoded(func(ctx context.Context, a members.Archived) error { return s.Members.Restore(ctx, l.siteID, a) })},
		{
			kind: "comments", add: decoded(func(ctx context.Context, a comments.Archived) error { return s.Comments.Restore(ctx, l.siteID, a) }),
			finish: func(ctx context.Context) error { return s.Comments.CheckThreads(ctx, l.siteID) },
		},
	}
}

func decoded[T any](add func(context.Context, T) error) func(context.Context, []byte) error {
	return func(ctx context.Context, data []byte) error {
		var record T
		if err := input.JSON(data, &record, nil).Err(); err != nil {
			return err
		}
		return add(ctx, record)
	}
}

func (l *loader) addSecret(ctx context.Context, a settings.ArchivedSecret) error {
	if l.counts["secrets"] > settings.MostSecrets {
		return api.Invalid("name", "is one more than the %d that a site may have", settings.MostSecrets)
	}
	restored, err := l.subjects.Settings.RestoreSecret(ctx, l.siteID, a)
	if err == nil && !restored {
		l.warnings = append(l.warnings, fmt.Sprintf("The secret %q is encrypted with a key that this deployment lacks. Set it again.", a.Name))
	}
	return err
}

// addMedia leaves no file without a record: the archive has as many of each.
func (l *loader) addMedia(ctx context.Context, a media.Archived) error {
	file, err := l.stagedFile(ctx, l.folder, a.ID)
	if records.IsNotFound(err) {
		return api.Invalid("id", "names no file of the archive")
	} else if err != nil {
		return err
	}
	return l.subjects.Media.Restore(ctx, l.siteID, a, file)
}

func (l *loader) load(ctx context.Context) error {
	// Tables grow faster here than their statistics. A foreign key checked with a
	// plan made for a small table would read all of it again for each record.
	if _, err := l.db.Exec(ctx, `SET LOCAL enable_seqscan = off; DISCARD PLANS`); err != nil {
		return err
	}
	for _, s := range l.sections() {
		if err := l.loadSection(ctx, s); err != nil {
			return err
		}
		if s.finish != nil {
			if err := s.finish(ctx); err != nil {
				return unsound("one of its "+s.kind, err)
			}
		}
	}
	return nil
}

func (l *loader) loadSection(ctx context.Context, s section) error {
	for after := int64(0); ; {
		page, err := l.staged(ctx, l.folder, s.kind, after)
		if err != nil || len(page) == 0 || page[0].GetKind() != s.kind {
			return err
		}
		for _, record := range page {
			after = record.GetSerial()
			l.counts[s.kind]++
			if err := s.add(ctx, record.GetJson()); err != nil {
				return unsound(fmt.Sprintf("record %d of its %s", l.counts[s.kind], s.kind), err)
			}
		}
		if s.flush != nil {
			if err := s.flush(ctx); err != nil {
				return unsound("one of its "+s.kind, err)
			}
		}
	}
}

// unsound returns the 422 for a record that was refused, by us or by the database.
// Any other error is returned as it is.
func unsound(where string, err error) error {
	var reason string
	if refusal, ok := errors.AsType[*api.Error](err); ok && len(refusal.Details.Fields) > 0 {
		field := slices.Min(slices.Collect(maps.Keys(refusal.Details.Fields)))
		reason = field + " " + refusal.Details.Fields[field]
	} else if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		const duplicate, dangling, constraint, badData, overLimit = "23505", "23503", "23", "22", "54"
		switch code := pgErr.Code; {
		case code == duplicate:
			reason = "it has the id, slug or external_id of another"
		case code == dangling:
			reason = "it refers to a record that is not there"
		case strings.HasPrefix(code, constraint), strings.HasPrefix(code, badData), strings.HasPrefix(code, overLimit):
			reason = "it holds what cannot be stored"
		}
	}
	if reason == "" {
		return err
	}
	return api.Invalid("archive", "was not restored, because of %s: %s", where, reason)
}
