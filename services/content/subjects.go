package content

import (
	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/services/content/internal/backups"
	"github.com/quoin-cms/quoin/services/content/internal/comments"
	"github.com/quoin-cms/quoin/services/content/internal/folders"
	"github.com/quoin-cms/quoin/services/content/internal/media"
	"github.com/quoin-cms/quoin/services/content/internal/members"
	"github.com/quoin-cms/quoin/services/content/internal/settings"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

// registerSubjects sets up all that a site holds besides its entries.
func registerSubjects(h *host.Host, store *host.Store, eraser *sites.Eraser, cfg Config) error {
	keys, err := keyring.New(cfg.Keyring)
	if err != nil {
		return err
	}
	s := backups.Subjects{Settings: settings.Register(h, store, keys)}
	s.Comments = comments.Register(store, s.Settings, cfg.Options.MaxBulkItems)
	if s.Members, err = members.Register(h, store, s.Settings, cfg.Options.MaxBulkItems); err != nil {
		return err
	}
	if s.Folders, err = folders.Register(h, store.DB); err != nil {
		return err
	}
	if s.Media, err = media.Register(h, store, s.Folders); err != nil {
		return err
	}
	archives, err := backups.Register(h, store, s)
	if err != nil {
		return err
	}
	for _, step := range []sites.Step{s.Settings.EraseSite, s.Members.EraseSite, s.Media.EraseSite, archives.EraseSite, s.Folders.EraseSite} {
		eraser.OnErase(step)
	}
	return nil
}
