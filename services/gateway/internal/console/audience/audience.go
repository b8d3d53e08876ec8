// Package audience has the screens about readers: comment moderation and members.
package audience

import (
	"embed"

	"github.com/quoin-cms/quoin/services/gateway/internal/console/web"
)

//go:embed *.html
var files embed.FS

var templates = web.Parse(files)

// Register adds the screens.
func Register(router web.Router) {
	router.Get("/comments", listComments)
	router.Post("/comments/:id/moderate", moderate, listComments)
	router.Post("/comments/:id/delete", deleteComment, listComments)
	router.Get("/members", listMembers)
	router.Post("/members", addMember, listMembers)
	router.Post("/members/:id", updateMember, listMembers)
	router.Post("/members/:id/delete", deleteMember, listMembers)
}
