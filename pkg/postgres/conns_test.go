package postgres_test

import (
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/postgres"
)

func TestTooFewConnectionsAreRefusedAlsoWhereAConfigIsOnlyOpened(t *testing.T) {
	refused := func(err error) bool { return err != nil && strings.Contains(err.Error(), "--database-max-conns") }
	for conns, want := range map[int32]struct{ check, open bool }{-1: {true, true}, 1: {true, true}, 2: {true, false}, 3: {}} {
		cfg := postgres.Config{URL: "postgres://127.0.0.1/unused", MaxConns: conns}
		db, err := postgres.Open(t.Context(), cfg, "test") // it connects only on first use
		if err == nil {
			db.Close()
		}
		if refused(cfg.Check()) != want.check || refused(err) != want.open {
			t.Errorf("with %d, Check gave %v and Open %v", conns, cfg.Check(), err)
		}
	}
}
