package harness

import (
	"fmt"
	"strings"
	"testing"
)

// The start and the end of a WordPress export.
const (
	WordPressStart = `<?xml version="1.0" encoding="UTF-8"?>
<rss version="2.0" xmlns:content="http://purl.org/rss/1.0/modules/content/" xmlns:wp="http://wordpress.org/export/1.2/">
<channel><wp:wxr_version>1.2</wp:wxr_version><wp:base_blog_url>https://blog.example</wp:base_blog_url>
`
	WordPressEnd = "</channel></rss>\n"
)

// WordPressItem returns an item with these elements. Where they do not say
// otherwise, it is a published post with the slug post-<id>.
func WordPressItem(id int, elements ...string) string {
	given := strings.Join(elements, "")
	for _, fallback := range [][2]string{
		{"title", fmt.Sprint("Post ", id)}, {"wp:post_name", fmt.Sprint("post-", id)}, {"wp:post_type", "post"},
		{"wp:status", "publish"}, {"wp:post_date_gmt", "2020-01-02 03:04:05"},
	} {
		if !strings.Contains(given, "<"+fallback[0]+">") {
			given += Element(fallback[0], fallback[1])
		}
	}
	return fmt.Sprintf("<item><wp:post_id>%d</wp:post_id>%s</item>\n", id, given)
}

// WordPressComment returns the element of a comment, for WordPressItem.
func WordPressComment(id, parent int, approved string, elements ...string) string {
	return fmt.Sprintf("<wp:comment><wp:comment_id>%d</wp:comment_id><wp:comment_parent>%d</wp:comment_parent>%s%s%s</wp:comment>", id, parent,
		Element("wp:comment_approved", approved), Element("wp:comment_content", fmt.Sprint("Comment ", id)), strings.Join(elements, ""))
}

// Element returns an XML element that holds text.
func Element(name, text string) string {
	return "<" + name + "><![CDATA[" + text + "]]></" + name + ">"
}

// WordPressFile writes an export of the items, and returns its path.
func WordPressFile(tb testing.TB, items ...string) string {
	tb.Helper()
	return TempFile(tb, "export.xml", WordPressStart+strings.Join(items, "")+WordPressEnd)
}

// WordPressPosts returns n published posts.
func WordPressPosts(n int, elements ...string) []string {
	items := make([]string, n)
	for i := range items {
		items[i] = WordPressItem(i+1, elements...)
	}
	return items
}
