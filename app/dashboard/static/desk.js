// Copies a list or a message, and keeps a double click from reaching the page that the first one loads.
async function copy(button) {
  const text = button.dataset.text ?? document.getElementById(button.dataset.copy).textContent;
  try {
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
  } catch {
    prompt("Copy this:", text); // over plain HTTP there is no navigator.clipboard
  }
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.copy || button?.dataset.text) copy(button);
  else if (button && event.detail > 1) event.preventDefault();
});
