// Shows the result without leaving the page, so that the chosen file is still there after a preview.
const form = document.getElementById("upload");
const result = document.getElementById("result");

function say(words, kind) {
  const notice = Object.assign(document.createElement("p"), { className: `notice ${kind}` });
  notice.textContent = words;
  result.replaceChildren(notice);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new FormData(form, event.submitter);
  say("Reading the file. A long one can take a minute…", "warn");
  try {
    const response = await fetch(form.action, { method: "POST", body });
    if (response.redirected) return location.assign(response.url);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    result.replaceChildren(...(page.getElementById("result") ?? page.querySelector("main")).childNodes);
  } catch {
    say("The file could not be sent. If you have changed it, choose it again.", "bad");
  }
});
