package media

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/records"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

const longestFilename = 255

// cleanFilename drops the folders that some clients send, and characters that
// would break a header or disguise an extension. It returns "" if no name is left.
func cleanFilename(name string) string {
	name = strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.Cc, unicode.Bidi_Control) {
			return -1
		}
		return r
	}, name[strings.LastIndexAny(name, `/\`)+1:]))
	if name == "." || name == ".." {
		return ""
	}
	return name
}

func checkPatch(_ *operation.Call, patch api.MediaPatch, errs *api.FieldErrors) {
	if name, ok := patch.Filename.Get(); ok && cleanFilename(name) != name {
		errs.Add("filename", "must be a plain name, with no slash, no control character and no space at either end")
	}
}

func (l *Library) recordUpload(ctx context.Context, req *quoinv1.RecordUploadRequest) (*quoinv1.Reply, error) {
	stored, body := req.GetFile(), req.GetCall().GetBody()
	var details api.MediaDetails
	if err := json.Unmarshal(body, &details); err != nil {
		return nil, fmt.Errorf("decode an upload's details: %w", err)
	}
	f := newFile(ident.New("med"), stored)
	f.Filename, f.Times, f.createdBy = cmp.Or(cleanFilename(stored.GetFilename()), "file"), records.Born(details.CreatedAt), req.GetCall().GetCaller().GetId()
	f.Alt, f.Category, f.ExternalID = details.Alt, records.OrNull(strings.TrimSpace(details.Category)), records.OrNull(details.ExternalID)
	if n := utf8.RuneCountInString(f.Filename); n > longestFilename {
		return nil, api.Invalid("file", "has a name of %d characters, and the limit is %d", n, longestFilename)
	}

	request := []string{string(body), f.Filename, f.SHA256}
	return records.Once(ctx, l.db, api.UploadMedia.Operation, req.GetCall(), request, func(ctx context.Context, call *operation.Call) (api.Media, error) {
		fields := slices.DeleteFunc(records.Sent(details), func(name string) bool { return name == "notify" })
		if err := call.Authorize(f.request(call, "media.upload", fields)); err != nil {
			return api.Media{}, err
		}
		if err := sites.Hold(ctx, l.db, call.SiteID()); err != nil {
			return api.Media{}, err
		}
		if err := l.folders.Keep(ctx, call.SiteID(), f.folder); err != nil {
			return api.Media{}, err
		}
		if err := l.insert(ctx, call.SiteID(), f); err != nil {
			return api.Media{}, explain(err)
		}
		event := f.event(call, api.EventMediaUploaded)
		event.Silent = details.Notify != nil && !*details.Notify
		call.ETag = records.ETag(f.shown(call))
		return f.shown(call), l.outbox.Add(ctx, event)
	})
}

func explain(err error) error {
	if postgres.Violates(err, "media_external_id") {
		return api.Errorf(api.CodeConflict, "Another file has this external_id. Find it with GET /media?external_id=, or choose another.")
	}
	return err
}

func (l *Library) update(ctx context.Context, call *operation.Call, p api.ByID, patch api.MediaPatch) ([]byte, error) {
	return records.Write(ctx, l.db, call.SiteID(), func(ctx context.Context) ([]byte, error) {
		before, err := l.find(ctx, call, p.ID, "FOR UPDATE")
		if err != nil {
			return nil, err
		}
		after := before
		patch.Filename.Apply(&after.Filename)
		patch.Alt.Apply(&after.Alt)
		if patch.Category.Sent {
			after.Category = records.OrNull(strings.TrimSpace(patch.Category.Value))
		}
		if patch.ExternalID.Sent {
			after.ExternalID = records.OrNull(patch.ExternalID.Value)
		}
		change := records.Change[api.Media]{Before: before.shown(call), After: after.shown(call), Sent: records.Sent(patch), Readable: before.readable(call)}
		err = cmp.Or(
			call.Authorize(before.request(call, "media.update", change.Fields())),
			call.Authorize(after.request(call, "media.update", change.Fields())),
			call.CheckIfMatch(records.ETag(change.Before)))
		if err != nil {
			return nil, err
		}
		if len(change.Changed()) > 0 {
			change.After.Times = records.Touched(before.Times)
			_, err := l.db.Exec(ctx, `UPDATE media SET filename = $3, alt = $4, category = $5, external_id = $6, updated_at = $7 WHERE site_id = $1 AND id = $2`,
				call.SiteID(), p.ID, after.Filename, after.Alt, after.Category, after.ExternalID, change.After.UpdatedAt)
			if err != nil {
				return nil, explain(err)
			}
		}
		return change.Reply(call)
	})
}

func (l *Library) delete(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	return records.Write(ctx, l.db, call.SiteID(), func(ctx context.Context) (none api.None, err error) {
		f, err := l.find(ctx, call, p.ID, "FOR UPDATE")
		if err != nil {
			return none, err
		}
		if err := cmp.Or(call.Authorize(f.request(call, "media.delete", nil)), call.CheckIfMatch(records.ETag(f.shown(call)))); err != nil {
			return none, err
		}
		if _, err := l.db.Exec(ctx, `DELETE FROM media WHERE site_id = $1 AND id = $2`, call.SiteID(), p.ID); err != nil {
			return none, err
		}
		if err := l.folders.Discard(ctx, call.SiteID(), f.folder); err != nil {
			return none, err
		}
		return none, l.outbox.Add(ctx, f.event(call, api.EventMediaDeleted))
	})
}
