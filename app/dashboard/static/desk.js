// Copies a wave's list, and keeps a double click from reaching the page that the first one loads.
async function copy(button) {
  const list = document.getElementById(button.dataset.copy);
  let copied = true;
  try {
    await navigator.clipboard.writeText(list.textContent);
  } catch {
    // Over plain HTTP there is no navigator.clipboard.
    getSelection().selectAllChildren(list);
    copied = document.execCommand("copy");
  }
  button.textContent = copied ? "Copied" : "Selected: now copy it";
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.copy) copy(button);
  else if (button && event.detail > 1) event.preventDefault();
});
