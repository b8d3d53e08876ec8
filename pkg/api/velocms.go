package api

import "time"

// This file holds what exists for VeloCMS clients alone.

// Times is when a content record was made and last changed, under our names
// and again under VeloCMS's.
type Times struct {
	CreatedAt Time `json:"created_at"`
	UpdatedAt Time `json:"updated_at"`
	Created   Time `json:"created" doc:"The same as created_at."`
	Updated   Time `json:"updated" doc:"The same as updated_at."`
}

// NewTimes returns a record's times.
func NewTimes(created, updated time.Time) Times {
	return Times{CreatedAt: At(created), UpdatedAt: At(updated), Created: At(created), Updated: At(updated)}
}

// WithData returns a JSON object that has the members of record, which must
// have some, and record again under "data".
func WithData(record []byte) []byte {
	const key = `,"data":`
	both := make([]byte, 0, 2*len(record)+len(key))
	both = append(append(both, record[:len(record)-1]...), key...)
	return append(append(both, record...), '}')
}

// WrittenPost is the reply to a write of a post or page.
type WrittenPost struct {
	WrittenEntry
	Data WrittenEntry `json:"data" doc:"The same record again."`
}

// MarshalJSON writes the record at the top level and under data.
func (p WrittenPost) MarshalJSON() ([]byte, error) {
	record, err := p.WrittenEntry.MarshalJSON()
	if err != nil {
		return nil, err
	}
	return WithData(record), nil
}

// UnmarshalJSON reads the record from the top level.
func (p *WrittenPost) UnmarshalJSON(data []byte) error {
	err := p.WrittenEntry.UnmarshalJSON(data)
	delete(p.Custom, "data")
	p.Data = p.WrittenEntry
	return err
}
