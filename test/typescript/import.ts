// Imports a JSON file of articles as posts, then lists what is published.
// Running it again updates the same posts.
//
//   QUOIN_URL=… QUOIN_API_KEY=… node build/import.js articles.json
import { readFile } from "node:fs/promises";
import createClient from "openapi-fetch";
import type { components, paths } from "./build/quoin.js";

type Article = { id: number; headline: string; html: string; published?: string };
type Post = components["schemas"]["EntryInput"];

const quoin = createClient<paths>({
  baseUrl: `${process.env.QUOIN_URL}/api/v1`,
  headers: { Authorization: `Bearer ${process.env.QUOIN_API_KEY}` },
});

function toPost(article: Article): Post {
  return {
    external_id: `articles:${article.id}`,
    title: article.headline,
    content_html: article.html,
    status: article.published ? "published" : "draft",
    published_at: article.published,
  };
}

const articles: Article[] = JSON.parse(await readFile(process.argv[2] ?? "articles.json", "utf8"));
for (let start = 0; start < articles.length; start += 100) {
  const items = articles.slice(start, start + 100).map(toPost);
  const { data, error } = await quoin.POST("/posts/bulk", { body: { items } });
  if (!data) throw new Error(JSON.stringify(error));
  for (const result of data.items) {
    console.log(result.outcome, result.error?.message ?? result.slug);
  }
}

const { data, error } = await quoin.GET("/posts", { params: { query: { status: ["published"] } } });
if (!data) throw new Error(JSON.stringify(error));
console.log("published:", data.items.map((post) => post.title).join(", "));

// @ts-expect-error The types know the statuses, so this must not compile.
export const misspelt: Post = { status: "publised" };
