package entries

import (
	"context"
	"time"

	"github.com/quoin-cms/quoin/pkg/lifecycle"
)

// mergeAfter is how long search terms collect before they are merged.
const mergeAfter = 2 * time.Second

// mergeTerms moves new search terms from the index's pending list into its tree.
// Searches find them in either place. Left to PostgreSQL, the merge would fall on
// whichever write filled the list, and on all those gathered behind it.
func (s *Service) mergeTerms(ctx context.Context) (more bool, err error) {
	lifecycle.Pause(ctx, mergeAfter, nil)
	// Only the index's owner may do this; for another user, it is left to PostgreSQL.
	_, err = s.db.Exec(ctx, `SELECT gin_clean_pending_list(oid) FROM pg_class WHERE oid = 'entries_terms'::regclass AND pg_has_role(relowner, 'USAGE')`)
	return false, err
}
