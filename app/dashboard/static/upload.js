// The file stays in the browser and is sent again with each choice, so the server never keeps it.
const form = document.getElementById("upload");
const result = document.getElementById("result");
const steps = document.getElementById("steps");
let latest = 0;

function say(words, kind) {
  document.getElementById("said")?.remove();
  const notice = Object.assign(document.createElement("p"), { id: "said", className: `notice ${kind}` });
  notice.textContent = words;
  result.prepend(notice);
}

async function send(preview) {
  const body = new FormData(form);
  body.set("preview", preview);
  if (!body.has("settled")) body.set("recall", true);
  const turn = ++latest;
  const focused = document.activeElement.id;
  say(`${preview ? "Reading" : "Importing"} the file. A long one can take a minute…`, "warn");
  // Nothing can be imported until the page shows how the latest choice reads.
  const buttons = result.querySelectorAll("button");
  for (const button of buttons) button.disabled = true;
  try {
    const response = await fetch(form.action, { method: "POST", body });
    if (response.redirected) return location.assign(response.url);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (turn !== latest) return;
    result.replaceChildren(...(page.getElementById("result") ?? page.querySelector("main")).childNodes);
    steps.replaceChildren(...(page.getElementById("steps")?.childNodes ?? []));
    if (preview) document.getElementById(focused)?.focus();
    else form.scrollIntoView();
  } catch {
    say("The file could not be sent. If you have changed it, choose it again.", "bad");
    for (const button of buttons) button.disabled = false;
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  send(event.submitter?.value !== "false");
});

form.addEventListener("change", ({ target }) => {
  if (target.name === "skip_bad_rows") return;
  if (target.name === "file" || target.name === "kind") result.replaceChildren();
  // Another sheet has other headings.
  if (target.name === "sheet") for (const menu of form.querySelectorAll("[name=column]")) menu.value = "";
  if (form.elements.file.files.length) send(true);
});
