// Sends a file in pieces, because Jupyter's server drops any message of over 10 MiB in silence.
const PIECE = 2 ** 21;

function render({ model, el }) {
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  const button = document.createElement("button");
  button.className = "jupyter-button widget-button";
  button.style.width = "auto";
  button.textContent = model.get("description");
  button.onclick = () => input.click();
  input.onchange = async () => {
    const [file] = input.files;
    if (!file) return;
    model.send({ step: "start", name: file.name, size: file.size });
    if (file.size <= model.get("limit")) {
      try {
        for (let start = 0; start < file.size; start += PIECE) {
          const piece = await file.slice(start, start + PIECE).arrayBuffer();
          model.send({ step: "piece" }, undefined, [piece]);
        }
      } finally {
        model.send({ step: "end" });
      }
    }
    input.value = ""; // so that the same file, once corrected, can be chosen again
  };
  el.append(button, input);
}

export default { render };
