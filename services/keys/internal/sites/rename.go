package sites

import (
	"bytes"
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// ruleHolders is how to read and write the rules of each kind of record that
// can reach a site.
var ruleHolders = []struct{ kind, read, write string }{
	{
		"key",
		`SELECT id, name, access FROM api_keys
		WHERE (site_id = $1 OR site_id IS NULL) AND state <> 'Revoked' AND access::text ILIKE '%workspace%' ORDER BY id FOR NO KEY UPDATE`,
		`UPDATE api_keys SET access = $2, updated_at = now() WHERE id = $1`,
	},
	{
		"role",
		`SELECT id, name, json_build_object('grants', grants) FROM roles
		WHERE (site_id = $1 OR site_id IS NULL) AND grants::text ILIKE '%workspace%' ORDER BY id FOR NO KEY UPDATE`,
		`UPDATE roles SET grants = $2::json -> 'grants', updated_at = now() WHERE id = $1`,
	},
}

type ruleHolder struct {
	ID, Name string
	Access   policy.Access
}

// renameRules points the rules that name a site's old slug at its new one, and
// refuses if one would change its meaning even so.
func (s service) renameRules(ctx context.Context, site api.Site, oldSlug string) error {
	for _, table := range ruleHolders {
		holders, err := postgres.Collect(ctx, s.db, pgx.RowToStructByPos[ruleHolder], table.read, site.ID)
		if err != nil {
			return fmt.Errorf("read the rules of each %s: %w", table.kind, err)
		}
		for _, holder := range holders {
			renamed, obstacle := policy.RenameWorkspace(holder.Access, oldSlug, site.Slug)
			if obstacle != "" {
				return api.Errorf(api.CodeConflict, "%s of the %s %q (%s) names workspaces in a way that fits only one of %s and %s. Change that rule first.",
					obstacle, table.kind, holder.Name, holder.ID, oldSlug, site.Slug)
			}
			if encoded := renamed.Encode(); !bytes.Equal(encoded, holder.Access.Encode()) {
				if _, err := s.db.Exec(ctx, table.write, holder.ID, encoded); err != nil {
					return fmt.Errorf("rewrite the rules of a %s: %w", table.kind, err)
				}
			}
		}
	}
	return nil
}
