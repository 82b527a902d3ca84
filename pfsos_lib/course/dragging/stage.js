// The one helper behind every figure that is dragged.
//
// A figure is a pure function from a state to a scene: { height, headline, marks, handles, buttons }.
// A handle is { label, value, min, max, step, area, along, pixel, invert, change }. It covers the
// `area` [x, y, width, height], and is dragged `along` "x" or "y", where it stands at `pixel`.
// `invert` turns a pixel into a value, and `change` a value into the part of the state that differs.
// A button is { label, change }, and has `pressed` if it is one of several choices.

import { range, WIDTH } from "./svg.js";

const STEPS_BY_KEY = {
  ArrowRight: 1,
  ArrowUp: 1,
  ArrowLeft: -1,
  ArrowDown: -1,
  PageUp: 10,
  PageDown: -10,
  End: Infinity,
  Home: -Infinity,
};

function addElement(parent, tag, className) {
  return parent.appendChild(Object.assign(document.createElement(tag), { className }));
}

export function stage(sceneOf) {
  return ({ model, el }) => {
    let state = model.get("state");
    let scene = sceneOf(state);
    const root = addElement(el, "div", "pfsos-dragged tex2jax_ignore mathjax_ignore");
    root.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys
    const headline = addElement(root, "p", "headline");
    headline.setAttribute("aria-live", "polite");
    const board = addElement(root, "div", "board");
    const drawing = addElement(board, "div", "drawing");
    drawing.setAttribute("role", "img");
    drawing.setAttribute("aria-label", model.get("alt"));
    // Handles outlive each redrawing, so that they keep the focus and the pointer.
    const grips = scene.handles.map((_, k) => addGrip(k));
    const row = addElement(root, "div", "buttons");
    const buttons = range(0, scene.buttons.length).map((k) => addButton(k));
    addElement(row, "span", "help").textContent =
      "Drag, or choose a handle with Tab and move it with the arrow keys.";

    function buttonsNow() {
      return [...scene.buttons, { label: "Start again", change: model.get("start") }];
    }

    function addButton(k) {
      const button = addElement(row, "button", "");
      button.onclick = () => {
        update(buttonsNow()[k].change);
        save();
      };
      return button;
    }

    function addGrip(k) {
      const grip = addElement(board, "div", `grip along-${scene.handles[k].along}`);
      grip.tabIndex = 0;
      grip.setAttribute("role", "slider");
      const pixelAt = (event) => {
        const { left, top, width } = board.getBoundingClientRect();
        const distance =
          scene.handles[k].along === "x" ? event.clientX - left : event.clientY - top;
        return (distance * WIDTH) / width;
      };
      let offset = 0; // so that a handle does not jump when it is taken by its edge
      grip.onpointerdown = (event) => {
        grip.setPointerCapture(event.pointerId);
        offset = scene.handles[k].pixel - pixelAt(event);
      };
      grip.onpointermove = (event) => {
        if (!grip.hasPointerCapture(event.pointerId)) return;
        move(k, scene.handles[k].invert(pixelAt(event) + offset));
      };
      grip.onlostpointercapture = save;
      grip.onkeydown = (event) => {
        if (!(event.key in STEPS_BY_KEY)) return;
        event.preventDefault();
        event.stopPropagation();
        const { value, step } = scene.handles[k];
        move(k, value + STEPS_BY_KEY[event.key] * step);
        save();
      };
      return grip;
    }

    function move(k, wanted) {
      const { value, min, max, step, change } = scene.handles[k];
      const onStep = Number((Math.round(wanted / step) * step).toFixed(6));
      const allowed = Math.min(max, Math.max(min, onStep));
      if (allowed !== value) update(change(allowed));
    }

    function save() {
      model.set("state", state);
      model.save_changes();
    }

    function update(change) {
      state = { ...state, ...change };
      scene = sceneOf(state);
      show();
    }

    function show() {
      const marks = scene.marks.flat(Infinity).filter(Boolean).join("");
      headline.textContent = scene.headline;
      drawing.innerHTML = `<svg viewBox="0 0 ${WIDTH} ${scene.height}">${marks}</svg>`;
      scene.handles.forEach(({ label, value, valueText, min, max, area }, k) => {
        const [x, y, width, height] = area;
        Object.assign(grips[k].style, {
          left: `${(100 * x) / WIDTH}%`,
          top: `${(100 * y) / scene.height}%`,
          width: `${(100 * width) / WIDTH}%`,
          height: `${(100 * height) / scene.height}%`,
        });
        const aria = { label, valuenow: value, valuemin: min, valuemax: max };
        for (const [name, content] of Object.entries({ ...aria, valuetext: valueText ?? value })) {
          grips[k].setAttribute(`aria-${name}`, content);
        }
      });
      buttonsNow().forEach(({ label, pressed }, k) => {
        buttons[k].textContent = label;
        if (pressed !== undefined) buttons[k].setAttribute("aria-pressed", pressed);
      });
    }

    model.on("change:state", () => {
      if (model.get("state") !== state) update(model.get("state"));
    });
    show();
  };
}
