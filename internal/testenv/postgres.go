package testenv

import (
	"testing"

	"github.com/quoin-cms/quoin/pkg/postgres"
)

// Database returns the settings of an empty database of the test's own.
func Database(tb testing.TB) postgres.Config {
	tb.Helper()
	url, err := NewDatabase(tb.Context())
	if err != nil {
		tb.Fatalf("make a database: %v", err)
	}
	return postgres.Config{URL: url, MaxConns: 16}
}

// DB returns a pool on a database of the test's own, with the migrations applied.
func DB(tb testing.TB, migrations ...postgres.Migrations) *postgres.DB {
	tb.Helper()
	db, err := postgres.Open(tb.Context(), Database(tb), "test")
	if err != nil {
		tb.Fatalf("open the database: %v", err)
	}
	tb.Cleanup(db.Close)
	if err := db.Migrate(tb.Context(), migrations...); err != nil {
		tb.Fatalf("migrate: %v", err)
	}
	return db
}
