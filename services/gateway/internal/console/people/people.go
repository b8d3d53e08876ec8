// Package people has the screens for users and their roles.
package people

import (
	"embed"

	"github.com/quoin-cms/quoin/services/gateway/internal/console/web"
)

//go:embed *.html
var files embed.FS

var templates = web.Parse(files)

// Register adds the screens.
func Register(router web.Router) {
	router.Get("/users", listUsers)
	router.Post("/users", createUser, listUsers)
	router.Get("/users/:id", showUser)
	router.Post("/users/:id", updateUser, showUser)
	router.Post("/users/:id/delete", removeUser, showUser)
	router.Get("/roles", listRoles)
	router.Post("/roles", createRole, listRoles)
	router.Get("/roles/:id", showRole)
	router.Post("/roles/:id", updateRole, showRole)
	router.Post("/roles/:id/delete", deleteRole, showRole)
}
