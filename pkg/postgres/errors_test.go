package postgres_test

import (
	"fmt"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/quoin-cms/quoin/pkg/postgres"
)

// pgx reports a link that broke in the middle of a batch as ErrConnClosed, and
// as not safe to retry.
func TestAConnectionThatClosesUnderABatchIsAnOutage(t *testing.T) {
	t.Parallel()
	if !postgres.Unavailable(fmt.Errorf("commit: %w", pgconn.ErrConnClosed)) {
		t.Error("it would be answered with a 500")
	}
}
