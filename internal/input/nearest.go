package input

import (
	"fmt"
	"strings"
)

// UnknownField returns the reason to give for a field that is not one of known.
func UnknownField(name string, known []string) string {
	if len(known) == 0 {
		return "is not a known field"
	}
	nearest, _ := Nearest(name, known)
	return fmt.Sprintf("is not a known field; did you mean %q?", nearest)
}

// Nearest returns the known word most like word, and how many typing mistakes
// lie between them. Letter case, hyphens and underscores do not count.
func Nearest(word string, known []string) (nearest string, mistakes int) {
	typed := fold(Excerpt(word))
	best := -1
	for _, candidate := range known {
		folded := fold(candidate)
		d := distance(typed, folded)
		// "content" is nearer to "content_html" than the count of letters suggests.
		score := 2 * d
		if len(typed) > 2 && (strings.Contains(folded, typed) || strings.Contains(typed, folded)) {
			score = min(score, 3)
		}
		if best < 0 || score < best {
			nearest, mistakes, best = candidate, d, score
		}
	}
	return nearest, mistakes
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

func fold(s string) string { return separators.Replace(strings.ToLower(s)) }

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b string) int {
	before, previous, current := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := 1; i <= len(a); i++ {
		current[0] = i
		for j := 1; j <= len(b); j++ {
			cost := 1
			if a[i-1] == b[j-1] {
				cost = 0
			}
			current[j] = min(previous[j]+1, current[j-1]+1, previous[j-1]+cost)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				current[j] = min(current[j], before[j-2]+1)
			}
		}
		before, previous, current = previous, current, before
	}
	return previous[len(b)]
}
