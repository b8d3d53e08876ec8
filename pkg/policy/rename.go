package policy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/quoin-cms/quoin/pkg/api"
)

// RenameWorkspace returns access with each rule that names the slug from naming
// to instead. If a rule would still mean something else for the site afterwards,
// because its pattern fits only one of the slugs, obstacle is that rule's path.
func RenameWorkspace(access Access, from, to string) (renamed Access, obstacle string) {
	// A deny that starts to hold gives nobody anything.
	check := func(workspace string, deny bool, path string, i int) {
		was, is := match(workspace, from), match(workspace, to)
		if obstacle == "" && (was && !is || is && !was && !deny) {
			obstacle = fmt.Sprintf("%s[%d]", path, i)
		}
	}
	access.Rights, access.Grants = slices.Clone(access.Rights), slices.Clone(access.Grants)
	for i, right := range access.Rights {
		if workspace, segments := parseEndpoint(right.Endpoint); workspace != from {
			check(workspace, false, "rights", i)
		} else if len(segments) == 0 {
			access.Rights[i].Endpoint = api.BasePath + "/workspaces/" + to + "/*"
		} else {
			access.Rights[i].Endpoint = api.BasePath + "/workspaces/" + to + "/" + strings.Join(segments, "/")
		}
	}
	for i, grant := range access.Grants {
		access.Grants[i].Resources = slices.Clone(grant.Resources)
		for j, resource := range grant.Resources {
			if workspace, rest := splitWorkspace(resource); workspace == from {
				access.Grants[i].Resources[j] = "workspace:" + to + ":" + rest
			} else {
				check(workspace, grant.Effect != api.Allow, "grants", i)
			}
		}
	}
	return access, obstacle
}
