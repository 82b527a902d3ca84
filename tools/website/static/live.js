// Explorers, predictions and exercises without a kernel. Their content is in the page's own HTML.

// All that a figure that is dragged needs of a widget's model.
window.pfsosHost = (figure, name, given) => {
  const values = { ...given, state: given.start };
  const model = {
    get: (key) => values[key],
    set: (key, value) => Object.assign(values, { [key]: value }),
    on: () => {},
    save_changes: () => {},
  };
  figure.render({
    model,
    el: document.querySelector(`.pfsos-live[data-name="${name}"]:not(:has(svg))`),
  });
};

function followFrames(root) {
  const frames = JSON.parse(root.dataset.frames);
  const image = root.querySelector("img");
  const controls = [...root.querySelectorAll("input, select")];
  const choicesOf = (control) => JSON.parse(control.dataset.choices);
  const read = (control) =>
    control.type === "range" ? choicesOf(control)[control.value] : control.value;

  function write(control, value) {
    control.value = control.type === "range" ? choicesOf(control).indexOf(value) : value;
    if (control.type === "range") {
      control.nextElementSibling.value = value;
      control.setAttribute("aria-valuetext", value);
    }
  }

  // Not every combination is drawn. The moved control has its way, and as few others as possible yield.
  function show(moved) {
    const wanted = controls.map(read);
    const yielding = (frame) => controls.filter((_, k) => frame.values[k] !== wanted[k]);
    const [frame] = frames
      .filter((each) => each.values[moved] === wanted[moved])
      .sort((a, b) => yielding(a).length - yielding(b).length);
    const names = yielding(frame).map((control) => `“${control.labels[0].firstChild.textContent}”`);
    root.querySelector("[role=status]").textContent = names.length
      ? `This page has no picture of that combination, so ${names.join(" and ")} moved too.`
      : "";
    for (const [k, control] of controls.entries()) write(control, frame.values[k]);
    Object.assign(image, { src: `../frames/${frame.file}`, alt: frame.alt });
  }

  for (const [k, control] of controls.entries()) {
    write(control, frames[0].values[k]);
    control.addEventListener("input", () => show(k));
    control.addEventListener("keydown", (event) => event.stopPropagation()); // or a slide turns
    if (window.Reveal && control.type === "range") {
      control.onpointerup = () => setTimeout(() => control.blur()); // so that a clicker works again
    }
  }
}

function takeGuess(root) {
  const buttons = root.querySelectorAll("button");
  for (const chosen of buttons) {
    chosen.onclick = () => {
      for (const button of buttons) button.disabled = true;
      chosen.setAttribute("aria-pressed", "true");
      const answer = root.querySelector("details");
      const isRight = "right" in chosen.dataset;
      answer.querySelector("span").textContent = isRight ? "You were right. " : "Not quite. ";
      answer.hidden = false;
    };
  }
}

// As people type them: 0.025, 0,025, 2.5%, 2.5e-2, 2/28, 390,000 or −1.96. Anything else is NaN.
function numberIn(text) {
  if (text.endsWith("%")) return numberIn(text.slice(0, -1)) / 100;
  const [above, below = 1, more] = text.split("/").map((part) => {
    const typed = part.trim().replace("−", "-");
    const hasThousands = /^-?[1-9]\d{0,2}([, ]\d{3})+(\.\d*)?$/.test(typed);
    const plain = hasThousands ? typed.replace(/[, ]/g, "") : typed.replace(",", ".");
    return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain) : Number.NaN;
  });
  return more === undefined ? above / below : Number.NaN;
}

function checkAnswers(form) {
  const { hints, wanted, replies } = JSON.parse(form.dataset.rules);
  const status = form.querySelector("[role=status]");
  let hintsGiven = 0;
  const nextHint = () => hints[Math.min(hintsGiven++, hints.length - 1)];

  function replyTo(text) {
    if (!text) return `Not answered yet. ${wanted}`;
    const isWord = typeof replies[0][0] === "string";
    const answer = isWord ? text.replace(/["'“”]/g, "").toLowerCase() : numberIn(text);
    if (!isWord && !Number.isFinite(answer)) {
      return "That is not a number that this page can read. Write it like 0.025 or 2/28.";
    }
    const found = replies.find(([value, tolerance]) =>
      isWord ? answer === value.toLowerCase() : Math.abs(answer - value) <= tolerance,
    );
    return found ? found[2] : `Not yet. ${nextHint()}`;
  }

  form.querySelector(".hint").onclick = () => {
    status.textContent = nextHint();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    status.textContent = replyTo(form.querySelector("input").value.trim());
  };
}

// From a folder on disk, a browser would show the notebook as text, and lets no script read it.
// So each lesson is also there as a script, which hands it to this function.
window.pfsosSave = (name, text) => {
  const href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
};

function downloadFromDisk(link) {
  link.onclick = (event) => {
    event.preventDefault();
    document.head.append(Object.assign(document.createElement("script"), { src: `${link}.js` }));
  };
}

document.addEventListener("DOMContentLoaded", () => {
  if (location.protocol === "file:") {
    document.querySelectorAll(".pfsos-download").forEach(downloadFromDisk);
  }
  for (const image of document.querySelectorAll(".pfsos-wide > img, .cell_output > img")) {
    image.onclick = () => image.parentElement.classList.toggle("enlarged");
  }
  document.querySelectorAll(".pfsos-frames").forEach(followFrames);
  document.querySelectorAll(".pfsos-guess").forEach(takeGuess);
  document.querySelectorAll(".pfsos-exercise").forEach(checkAnswers);
});
