package record

import "crypto/sha256"

// Set remembers keys by a digest, so that millions of them take little memory.
type Set map[[12]byte]struct{}

// Add records key and reports whether it is new.
func (s Set) Add(key string) bool {
	before := len(s)
	s[digest(key)] = struct{}{}
	return len(s) > before
}

// Has reports whether key was added.
func (s Set) Has(key string) bool {
	_, ok := s[digest(key)]
	return ok
}

func digest(key string) [12]byte {
	sum := sha256.Sum256([]byte(key))
	return [12]byte(sum[:12])
}
