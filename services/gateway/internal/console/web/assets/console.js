// Conveniences only: every screen and form works without this file.

const on = (type, selector, handle) =>
  document.addEventListener(type, (event) => {
    const element = event.target.closest?.(selector);
    if (element) handle(element, event);
  });

// The reply to a form takes its screen's address, so reloading does not post again.
const { address } = document.body.dataset;
if (address) history.replaceState(null, "", address + location.hash);

// Dialogs

function open(dialog) {
  dialog.close();
  dialog.showModal();
  // A dialog long enough to scroll would otherwise take the focus itself.
  dialog.querySelector("input:not([type=hidden]), select, textarea, [data-close]").focus();
}
document.querySelectorAll("dialog[open]").forEach(open);
on("click", "[data-opens]", (link, event) => {
  event.preventDefault();
  open(document.getElementById(link.dataset.opens));
});
on("click", "[data-close]", (link, event) => {
  event.preventDefault();
  link.closest("dialog").close();
});

const closePopups = (except) => {
  for (const popup of document.querySelectorAll("[data-popup][open]")) {
    if (!popup.contains(except)) popup.open = false;
  }
};
document.addEventListener("click", (event) => closePopups(event.target));
document.addEventListener("focusin", (event) => closePopups(event.target));
on("keydown", "[data-popup][open]", (popup, event) => {
  if (event.key !== "Escape") return;
  popup.open = false;
  popup.querySelector("summary").focus();
});

// Forms

const reveal = (element) => {
  const fold = element.closest("details");
  if (fold) fold.open = true;
};
const errors = document.querySelectorAll(".error");
errors.forEach(reveal);
const fault = errors[0]?.closest(".field").querySelector("input, select, textarea") ?? document.querySelector("[role=alert]");
fault?.focus();
errors[0]?.scrollIntoView({ block: "center" });
document.addEventListener("invalid", (event) => reveal(event.target), true);

// Leaving is questioned while the page holds a secret not yet copied, or edits not yet saved.
let unsaved = document.querySelector("[data-secret], :not(dialog) > [data-editing] :is(.error, [role=alert])") !== null;
// A second click would replace the reply to the first, which may hold a secret.
on("submit", "form[method=post]", (form, event) => {
  if (form.ariaBusy) event.preventDefault();
  form.ariaBusy = "true";
  if (!document.querySelector("[data-secret]")) unsaved = false;
});
addEventListener("pageshow", () => document.querySelectorAll("form[aria-busy]").forEach((form) => (form.ariaBusy = null)));

on("input", "form[data-editing]", (form) => (unsaved ||= !form.closest("dialog")));
on("click", "[data-stored]", () => (unsaved = false));
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
// The Back button must not bring a secret back.
addEventListener("pagehide", () => document.querySelector("[data-secret]")?.remove());

// A preset ticks its scopes, and ticking one by hand leaves the preset.
on("change", "[name=preset]", (preset) => {
  const scopes = preset.dataset.scopes.split(", ");
  for (const box of preset.form.elements.scopes) box.checked = scopes.includes(box.value);
});
on("change", "[name=scopes]", (box) => {
  if (box.form.elements.preset) box.form.elements.preset.value = "custom";
});

// Copying

on("click", "[data-copy]", async (button) => {
  const code = button.parentElement.querySelector("code");
  let copied = true;
  try {
    await navigator.clipboard.writeText(code.textContent);
  } catch {
    // The clipboard API needs HTTPS or localhost.
    getSelection().selectAllChildren(code);
    copied = document.execCommand("copy");
  }
  if (copied && button.closest("[data-secret]")) unsaved = false;
  const labels = [button.querySelector("span"), document.getElementById("announcer")];
  for (const label of labels) label.textContent = copied ? "Copied" : "Selected";
  setTimeout(() => ([labels[0].textContent, labels[1].textContent] = ["Copy", ""]), 2000);
});

// While a delivery is under way, the parts that show it follow along.

async function follow() {
  if (!document.querySelector("[data-waiting]")) return;
  if (!document.hidden && !document.querySelector("dialog[open]")) {
    const reply = await fetch(location.href).catch(() => null);
    if (!reply?.ok || reply.redirected) return;
    const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    for (const part of document.querySelectorAll("[data-live]")) {
      const next = fresh.getElementById(part.id);
      if (next && !part.contains(document.activeElement)) part.replaceWith(next);
    }
  }
  setTimeout(follow, 2000);
}
setTimeout(follow, 1000);
