package files

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/blob"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/imaging"
	"github.com/quoin-cms/quoin/services/gateway/internal/storage"
)

// widths is a fixed set, so that keyless callers cannot fill the store with copies.
var widths = []int{160, 320, 480, 640, 800, 1024, 1280, 1600, 1920}

const (
	// resizeTimeout is well within the time between a deleted folder's two sweeps,
	// so a copy that is made as its original is deleted does not stay behind.
	resizeTimeout = 30 * time.Second
	// mostResizes is how many run at once, however small the images.
	mostResizes = 4
)

var extensions = map[string]string{imaging.JPEG: ".jpg", imaging.PNG: ".png"}

// variant is a resized copy, which is stored beside its original.
type variant struct {
	mimeType string
	size     int64
}

func variantKey(file *quoinv1.StoredFile, width int, mimeType string) string {
	return fmt.Sprintf("%s/w%d%s", file.GetFolder(), width, extensions[mimeType])
}

// resized returns the download of an image at a width. An image that is no wider,
// or that cannot be decoded, is served as it is.
func (h *handlers) resized(ctx context.Context, file *quoinv1.StoredFile, width int, d storage.Download) (storage.Download, error) {
	switch {
	case !slices.Contains(widths, width):
		return d, api.Invalid("w", "must be one of %s", strings.ReplaceAll(strings.Trim(fmt.Sprint(widths), "[]"), " ", ", "))
	case !strings.HasPrefix(file.GetMimeType(), "image/"):
		return d, api.Invalid("w", "resizes images, and this file is %s", file.GetMimeType())
	case int(file.GetWidth()) <= width:
		return d, nil
	}
	result, err, _ := h.resizing.Do(variantKey(file, width, ""), func() (any, error) { return h.findOrMake(ctx, file, width) })
	if errors.Is(err, imaging.ErrUndecodable) || errors.Is(err, blob.ErrNotFound) {
		return d, nil
	}
	made, _ := result.(variant)
	if made.mimeType != file.GetMimeType() {
		d.Filename = strings.TrimSuffix(d.Filename, path.Ext(d.Filename)) + extensions[made.mimeType]
	}
	d.Key, d.Size, d.ContentType = variantKey(file, width, made.mimeType), made.size, made.mimeType
	d.Version = fmt.Sprintf("%s-w%d", d.Version, width)
	return d, err
}

func (h *handlers) findOrMake(ctx context.Context, file *quoinv1.StoredFile, width int) (variant, error) {
	ctx, cancel := context.WithTimeout(ctx, resizeTimeout)
	defer cancel()
	for _, mimeType := range imaging.Outputs(file.GetMimeType()) {
		if size, err := h.storage.Size(ctx, variantKey(file, width, mimeType)); !errors.Is(err, blob.ErrNotFound) {
			return variant{mimeType, size}, err
		}
	}

	pixels, most := int64(file.GetWidth())*int64(file.GetHeight()), h.cfg.MaxImagePixels
	if pixels > most {
		refusal := api.Invalid("w", "cannot resize this image: it has %d pixels, and the limit is %d", pixels, most)
		refusal.Details.Limit = most
		return variant{}, refusal
	}
	share := max(pixels, most/mostResizes)
	if h.pixels.Acquire(ctx, share) != nil {
		return variant{}, api.Unavailable("image resizer")
	}
	defer h.pixels.Release(share)

	original, err := h.storage.Read(ctx, storage.Original(file.GetFolder()), 0, file.GetSize())
	if err != nil {
		return variant{}, err
	}
	defer func() { _ = original.Close() }()
	data, mimeType, err := imaging.Resize(original, file.GetMimeType(), width)
	if err != nil {
		return variant{}, err
	}
	return variant{mimeType, int64(len(data))}, h.storage.Put(ctx, variantKey(file, width, mimeType), bytes.NewReader(data))
}
