import { dot, line, scale, text } from "./svg.js";

// A track with a knob. Returns its marks, and its handle for the stage.
export function slider({ left, right, y, colour = "", ...handle }) {
  const x = scale(handle.min, handle.max, left, right);
  const marks = [
    text(left, y - 17, handle.label),
    text(right, y - 17, handle.valueText, "end bold"),
    line(left, y, right, y, "faint thick"),
    dot(x(handle.value), y, 8, `knob ${colour}`),
  ];
  const area = [x(handle.value) - 18, y - 15, 36, 30];
  return {
    marks,
    handle: { ...handle, area, along: "x", pixel: x(handle.value), invert: x.invert },
  };
}
