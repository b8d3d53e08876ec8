package records

import (
	"strings"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Dated is the times of a record in a backup.
type Dated struct {
	CreatedAt api.Time `json:"created_at" required:"true"`
	UpdatedAt api.Time `json:"updated_at" required:"true"`
}

// Times returns them as a record has them.
func (d Dated) Times() api.Times { return api.NewTimes(d.CreatedAt.Time, d.UpdatedAt.Time) }

// CheckID refuses an id from a backup that could not stand in a path or a grant.
func CheckID(id string, errs *api.FieldErrors) {
	if id == "" || len(id) > 100 || strings.Trim(id, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-") != "" {
		errs.Add("id", "must be 1 to 100 letters, digits, hyphens and underscores")
	}
}
