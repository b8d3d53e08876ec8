// Package console serves the admin console at /admin. Each package below it is
// one group of screens; package web is what they share.
package console

import (
	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/services/gateway/internal/console/account"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/apikeys"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/audience"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/dashboard"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/entries"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/media"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/people"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/site"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/system"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/web"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/webhooks"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

// Register adds the console's screens, and leads / to them.
func Register(server *httpapi.Server) {
	server.Pages().Get("/", func(c *fiber.Ctx) error { return c.Redirect(web.Base) })

	router := web.NewRouter(server)
	account.Register(router)
	dashboard.Register(router)
	entries.Register(router)
	media.Register(router)
	audience.Register(router)
	apikeys.Register(router)
	webhooks.Register(router)
	site.Register(router)
	people.Register(router)
	system.Register(router)
	router.Rest()
}
