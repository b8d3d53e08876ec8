// Package authority holds the two rules on handing out access, through a key, a
// role or a user: nobody gives a right they lack, and each kind of caller has a
// highest key. A role ranks by the highest key of those who hold it, so nobody
// reaches a higher key by appointing someone who may make one.
package authority

import (
	"fmt"
	"strings"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// IsUser reports whether the caller is a user rather than a key.
func IsUser(call *operation.Call) bool {
	return call.GetCaller().GetKind() == quoinv1.CallerKind_CALLER_KIND_USER
}

// IsOperator reports whether the caller is a system admin or a Master key.
func IsOperator(call *operation.Call) bool {
	return call.Policy.Access().Permission == api.PermissionMaster
}

// IsSystem reports whether the caller is an operator that reaches every site.
func IsSystem(call *operation.Call) bool {
	return IsOperator(call) && call.GetCaller().GetBoundSiteId() == ""
}

// NeedSystem refuses any other caller. What is the thing it tried: "make a key
// that is bound to no site".
func NeedSystem(call *operation.Call, what string) error {
	if IsSystem(call) {
		return nil
	}
	return Refuse(call, "system admin only", "Only a system admin, or a Master key that is bound to no site, may %s.", what)
}

// Refuse returns the 403 for a call that rule forbids.
func Refuse(call *operation.Call, rule, format string, args ...any) *api.Error {
	err := api.Errorf(api.CodeForbidden, format, args...)
	err.Details = api.Details{Action: call.Op.Action, Rule: rule, Resource: policy.ResourceOf(call.Op, func(name string) string {
		for _, param := range call.GetPath() {
			if param.GetName() == name {
				return param.GetValue()
			}
		}
		return "*"
	})}
	return err
}

// CheckCreate judges the call on the name of the record that it is making. The
// gateway lets through a caller whose right is only to certain others.
func CheckCreate(call *operation.Call, id string) error {
	return call.Authorize(policy.Request{Action: call.Op.Action, Resources: []string{strings.TrimSuffix(call.Op.Resource, "*") + id}})
}

// HighestKey returns the highest permission of a key that the caller may make.
func HighestKey(call *operation.Call) api.Permission {
	switch access := call.Policy.Access(); {
	case IsOperator(call):
		return api.PermissionMaster
	case access.Role != "":
		return rank(access.Role)
	case access.Permission == api.PermissionAdmin:
		return api.PermissionWrite
	default:
		return api.PermissionRead
	}
}

func rank(roleID string) api.Permission {
	switch roleID {
	case api.RoleSystemAdmin:
		return api.PermissionMaster
	case api.RoleSiteOwner:
		return api.PermissionAdmin
	case api.RoleSiteAdmin:
		return api.PermissionWrite
	default:
		return api.PermissionRead
	}
}

func capRule(call *operation.Call) string { return "highest key " + string(HighestKey(call)) }

// CheckLevel refuses a caller that may not make a key at this level.
func CheckLevel(call *operation.Call, level api.Permission) error {
	if highest := HighestKey(call); !policy.Reaches(highest, level) {
		return Refuse(call, capRule(call), "You may make and change keys up to permission %s, and this one is %s. Use a lower permission, or ask someone with a higher role.", highest, level)
	}
	return nil
}

// CheckRole refuses a caller that may not give this role on the site with this
// slug, or on every site if the slug is empty. Such a caller may not change or
// remove those who hold the role either.
func CheckRole(call *operation.Call, role api.Role, site string) error {
	access := policy.Access{Permission: api.PermissionAdmin, Grants: role.Grants, Role: role.Name}
	if role.ID == api.RoleSystemAdmin {
		if err := NeedSystem(call, "appoint or change a system admin"); err != nil {
			return err
		}
		access.Permission, site = api.PermissionMaster, ""
	}
	if !policy.Reaches(HighestKey(call), rank(role.ID)) {
		return Refuse(call, capRule(call), "The role %s ranks above you, so you cannot give it or change those who hold it. Ask someone who holds it.", role.Name)
	}
	return CheckRights(call, access, site)
}

// CheckRights refuses a caller that lacks a right which access gives on the site
// with this slug, or on any site if the slug is empty.
func CheckRights(call *operation.Call, access policy.Access, site string) error {
	excess, covered := call.Policy.Covers(policy.Compile(access), site)
	if covered {
		return nil
	}
	advice := "Narrow it, or ask someone who has the right."
	if excess.Rule != policy.NoRule {
		advice = fmt.Sprintf("Your own %s stands against it: narrow it, or repeat your deny.", excess.Rule)
	}
	err := api.Errorf(api.CodeForbidden, "Nobody may hand out a right they lack, and %s gives more of %s on %s than you hold. %s",
		excess.Source, excess.Action, excess.Resource, advice)
	err.Details = api.Details{Action: excess.Action, Resource: excess.Resource, Rule: excess.Rule}
	return err
}

// Validate adds to errs what is wrong with access, which may have up to most grants.
func Validate(access policy.Access, most int, errs *api.FieldErrors) {
	if len(access.Grants) > most {
		errs.Add("grants", "must have at most %d items, not %d", most, len(access.Grants))
		return
	}
	errs.Merge(policy.Validate(access))
}
