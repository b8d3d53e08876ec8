package api

// Page sizes.
const (
	DefaultPerPage = 20
	MaxPerPage     = 100
)

// Paging is the query parameters that every list takes.
type Paging struct {
	Page    int `query:"page" minimum:"1" maximum:"1000000000" default:"1" doc:"The page, from 1."`
	PerPage int `query:"per_page" minimum:"1" default:"20" doc:"Items on a page. Above 100 gives 100."`
}

// Limit returns the number of items on a page.
func (p Paging) Limit() int {
	if p.PerPage < 1 {
		return DefaultPerPage
	}
	return min(p.PerPage, MaxPerPage)
}

// Offset returns the number of items before the page.
func (p Paging) Offset() int { return (max(p.Page, 1) - 1) * p.Limit() }

// List is one page of records, newest first.
type List[T any] struct {
	Items      []T `json:"items"`
	Page       int `json:"page" example:"1"`
	PerPage    int `json:"per_page" example:"20"`
	Total      int `json:"total" example:"1" doc:"The exact number of matching records."`
	TotalPages int `json:"total_pages" example:"1"`
}

// NewList returns the page that p asked for.
func NewList[T any](items []T, p Paging, total int) List[T] {
	if items == nil {
		items = []T{}
	}
	size := p.Limit()
	return List[T]{Items: items, Page: max(p.Page, 1), PerPage: size, Total: total, TotalPages: (total + size - 1) / size}
}

// CursorPaging is the query parameters of a content list.
type CursorPaging struct {
	Paging
	Cursor string `query:"cursor" maxLength:"8000" doc:"The next_cursor of the page before. A walk by cursor neither skips nor repeats a record."`
}

// CursorList is a page of a content list.
type CursorList[T any] struct {
	List[T]
	NextCursor *string `json:"next_cursor" doc:"Pass it as cursor for the next page; null on the last."`
}
