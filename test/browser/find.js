// The visible link, button or label that reads so, or else starts so. An open dialog hides the rest.
(label) => {
  const scope = document.querySelector("dialog:modal") ?? document;
  const visible = [...scope.querySelectorAll("a, button, summary, label")].filter((e) => e.checkVisibility());
  const text = (e) => (e.ariaLabel ?? e.textContent).trim();
  const found = visible.find((e) => text(e) === label) ?? visible.find((e) => text(e).startsWith(label));
  if (!found) throw new Error(`nothing is labelled "${label}" on a page that shows: ${document.body.innerText}`);
  found.scrollIntoView({ block: "center" });
  return found;
}
