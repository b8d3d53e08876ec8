package apikey_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/internal/apikey"
)

func TestAKeyHasItsDocumentedFormAndAnyTypoBreaksTheChecksum(t *testing.T) {
	t.Parallel()
	key, prefix := apikey.New("acme", apikey.Test)
	if !regexp.MustCompile(`^acme_test_[0-9A-Za-z]{38}$`).MatchString(key) || prefix != key[:len("acme_test_")+4] {
		t.Fatalf("the key is %s and its prefix %s", key, prefix)
	}
	if got := apikey.Environment(key); got != apikey.Test {
		t.Fatalf("its environment is %q", got)
	}
	for i := range key {
		if typo := key[:i] + string(key[i]^1) + key[i+1:]; apikey.Environment(typo) != "" {
			t.Errorf("%s passes for a key", typo)
		}
	}
}

func TestEveryCharacterIsEquallyLikely(t *testing.T) {
	t.Parallel()
	const each = 10_000 // so one standard deviation is 1%, and a modulo bias would be 21%
	counts := map[rune]int{}
	for _, c := range apikey.Random(62 * each) {
		counts[c]++
	}
	for c, n := range counts {
		if len(counts) != 62 || n < each*9/10 || n > each*11/10 {
			t.Errorf("%c came %d times, among %d characters", c, n, len(counts))
		}
	}
}

func FuzzOnlyTextThatNamesAnEnvironmentHasOne(f *testing.F) {
	key, _ := apikey.New("velo", apikey.Live)
	f.Add(key)
	f.Add(key[:37])
	f.Fuzz(func(t *testing.T, text string) {
		if environment := apikey.Environment(text); environment != "" && !strings.Contains(text, "_"+environment+"_") {
			t.Errorf("%q is read as %s", text, environment)
		}
	})
}
