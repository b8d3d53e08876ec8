package bench

import (
	"testing"

	"github.com/quoin-cms/quoin/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
