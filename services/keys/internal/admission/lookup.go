package admission

import (
	"net/netip"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
)

// kind is the sort of credential that is looked up.
type kind int

const (
	byKey kind = iota
	bySession
	bySubject
	byNothing // only the site
	kinds
)

// question is a credential with the site it names. Requests that ask the same
// question share one row of the query.
type question struct {
	kind kind
	// secret is a digest or an OIDC subject.
	secret string
	// site is an id or a slug, or empty.
	site string
}

// answer is what the database knows. All of it comes from one snapshot, so a
// caller's rules and the slug they refer to always agree.
type answer struct {
	// id is the key's or user's, and empty if the credential is unknown.
	id, name string
	expired  bool
	site     site
	key      keyTerms
	user     userTerms
}

// site is the caller's own, the one it names, or the only one it can reach. Its
// id is empty if there is no such site.
type site struct {
	id, slug, name string
	plan           string
	apiAccess      bool
	quota, highest *int64
}

type keyTerms struct {
	boundTo, state, permission string
	access                     []byte
	allowedIPs                 []netip.Prefix
	algorithm                  string
	limit                      *int64
	uncapped                   bool
}

type userTerms struct {
	sessionID   string
	systemAdmin bool
	role        string
	grants      []api.Grant
}

const (
	asked = `unnest($1::bytea[], $2::text[]) WITH ORDINALITY AS q (secret, site, n)`
	// An id has an underscore, which no slug has.
	namedSite = `CASE WHEN strpos(q.site, '_') > 0 THEN q.site ELSE (SELECT id FROM sites WHERE slug = q.site) END`
	onlySite  = `(SELECT min(id) FROM (SELECT id FROM sites LIMIT 2) AS few HAVING count(*) = 1)`
	siteCols  = `coalesce(s.id, ''), coalesce(s.slug, ''), coalesce(s.name, '')`

	keysSQL = `
		SELECT q.n, ` + siteCols + `, k.id, k.name, coalesce(k.expires_at <= now(), false),
			coalesce(p.id, ''), coalesce(p.api_access, true), p.daily_quota, p.max_rate_limit,
			coalesce(k.site_id, ''), k.state, k.permission, k.access::text, nullif(k.allowed_ips, '{}'), k.rate_algorithm, k.rate_limit, k.rate_uncapped
		FROM ` + asked + `
		JOIN key_digests d ON d.digest = q.secret AND (d.ends_at IS NULL OR d.ends_at > now())
		JOIN api_keys k ON k.id = d.key_id
		LEFT JOIN sites s ON s.id = coalesce(k.site_id, CASE WHEN q.site = '' THEN ` + onlySite + ` ELSE ` + namedSite + ` END)
		LEFT JOIN plans p ON p.id = s.plan`

	userCols = `u.id, u.email, u.system_admin, coalesce(r.id, ''), coalesce(r.grants, '[]')`
	userSite = `
		LEFT JOIN sites s ON s.id = CASE
			WHEN q.site <> '' THEN ` + namedSite + `
			WHEN u.system_admin THEN ` + onlySite + `
			ELSE (SELECT min(site_id) FROM memberships WHERE user_id = u.id HAVING count(*) = 1) END
		LEFT JOIN roles r ON r.id = CASE
			WHEN u.system_admin THEN 'system_admin'
			ELSE (SELECT role_id FROM memberships WHERE user_id = u.id AND site_id = s.id) END`

	sessionsSQL = `
		SELECT q.n, ` + siteCols + `, ` + userCols + `, e.id, e.expires_at <= now()
		FROM ` + asked + ` JOIN sessions e ON e.digest = q.secret JOIN users u ON u.id = e.user_id` + userSite

	subjectsSQL = `
		SELECT q.n, ` + siteCols + `, ` + userCols + `, '', false
		FROM ` + asked + ` JOIN users u ON u.oidc_issuer = $3 AND u.oidc_subject = convert_from(q.secret, 'UTF8')` + userSite

	sitesSQL = `SELECT q.n, ` + siteCols + ` FROM ` + asked + ` JOIN sites s ON s.id = ` + namedSite
)

var queries = [kinds]string{byKey: keysSQL, bySession: sessionsSQL, bySubject: subjectsSQL, byNothing: sitesSQL}

// columns returns where a row of the kind's query goes, after its number.
func (a *answer) columns(of kind, into []any) []any {
	into = append(into, &a.site.id, &a.site.slug, &a.site.name)
	switch k, u := &a.key, &a.user; of {
	case byKey:
		return append(into, &a.id, &a.name, &a.expired, &a.site.plan, &a.site.apiAccess, &a.site.quota, &a.site.highest,
			&k.boundTo, &k.state, &k.permission, &k.access, &k.allowedIPs, &k.algorithm, &k.limit, &k.uncapped)
	case bySession, bySubject:
		return append(into, &a.id, &a.name, &u.systemAdmin, &u.role, &u.grants, &u.sessionID, &a.expired)
	default:
		return into
	}
}

// lookups gathers a batch's questions, to ask them in one round trip.
type lookups struct {
	issuer  string
	answers map[question]*answer
	byKind  [kinds]struct {
		secrets [][]byte
		sites   []string
		answers []*answer
	}
}

// ask returns the answer that queue will have filled in.
func (l *lookups) ask(q question) *answer {
	if known := l.answers[q]; known != nil {
		return known
	}
	if l.answers == nil {
		l.answers = map[question]*answer{}
	}
	a, group := &answer{}, &l.byKind[q.kind]
	l.answers[q] = a
	group.secrets, group.sites, group.answers = append(group.secrets, []byte(q.secret)), append(group.sites, q.site), append(group.answers, a)
	return a
}

// queue makes batch fill in the answers.
func (l *lookups) queue(batch *pgx.Batch) {
	for of := range kinds {
		group := l.byKind[of]
		if len(group.answers) == 0 {
			continue
		}
		args := []any{group.secrets, group.sites}
		if of == bySubject {
			args = append(args, l.issuer)
		}
		batch.Queue(queries[of], args...).Query(func(rows pgx.Rows) error {
			var n int64
			var row answer
			_, err := pgx.ForEachRow(rows, row.columns(of, []any{&n}), func() error {
				*group.answers[n-1], row = row, answer{}
				return nil
			})
			return err
		})
	}
}
