// Keeps #live current by patching it in place, so that focus, open forms and typing all survive.
const live = document.getElementById("live");
const behind = document.getElementById("behind");
const TIMEOUT_MS = 15_000;
const HELD = "details[open]:not(.row):has(form), details[data-typed]";
let updated = new Date();
let fetching = false;

const hasFocus = (node) => node.contains(document.activeElement);
const isHeld = (node) => node.matches?.(HELD) || node.querySelector?.(HELD);

function patch(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (old.matches(HELD) || old.isEqualNode(fresh)) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  patchChildren(old, fresh);
}

function patchChildren(old, fresh) {
  const before = [...old.childNodes];
  const unused = new Set(before);
  const wanted = [...fresh.childNodes].map((node) => {
    for (const match of unused) {
      if (match.nodeName !== node.nodeName || match.id !== node.id) continue;
      unused.delete(match);
      patch(match, node);
      return match;
    }
    return node;
  });
  for (const node of unused) {
    const isRow = node.nodeName === "ARTICLE";
    if (isHeld(node) || (isRow && hasFocus(node))) {
      if (isRow) node.classList.add("gone");
      wanted.splice(before.indexOf(node), 0, node);
    } else {
      if (hasFocus(node)) old.closest("article")?.focus({ preventScroll: true });
      node.remove();
    }
  }
  // Moving an element takes its focus away, so the others move around the one that has it.
  let cursor = old.firstChild;
  for (const node of wanted) {
    if (node === cursor || hasFocus(node)) cursor = node.nextSibling;
    else old.insertBefore(node, cursor);
  }
}

function warn(cause) {
  const time = updated.toLocaleTimeString([], { timeStyle: "short" });
  behind.textContent = `Not updated since ${time}. ${cause}`;
  behind.hidden = false;
}

async function refresh() {
  if (fetching || document.hidden) return;
  fetching = true;
  try {
    const response = await fetch(live.dataset.source, {
      cache: "no-store",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    if (response.redirected) return warn("Your login has ended: log in again, in another tab.");
    if (!response.ok) return warn("Gleaner cannot answer just now. This page keeps trying.");
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const token = page.querySelector("[name=csrf]").value; // a new login has a new one
    patchChildren(live, page.getElementById("live"));
    document.querySelectorAll("[name=csrf]").forEach((input) => (input.value = token));
    updated = new Date();
    behind.hidden = true;
  } catch {
    warn("Gleaner cannot be reached. This page keeps trying.");
  } finally {
    fetching = false;
  }
}

live.addEventListener("input", (event) => {
  event.target.closest("details:not(.row)")?.setAttribute("data-typed", "");
});
document.addEventListener("visibilitychange", refresh);
setInterval(refresh, 1000 * (live.dataset.seconds ?? 15));
