// Package blackbox_test uses Quoin through HTTP alone. Its tests share one
// deployment, take a site each and run in parallel, against either topology.
package blackbox_test

import (
	"testing"

	"github.com/quoin-cms/quoin/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m, harness.EveryOperationReached) }
