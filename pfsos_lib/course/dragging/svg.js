// Marks as SVG text. Their colours are classes, which figures.css sets for either theme.

export const WIDTH = 860;

export const sum = (values) => values.reduce((total, value) => total + value, 0);

export const range = (first, last, step = 1) =>
  Array.from({ length: Math.floor((last - first) / step + 1e-9) + 1 }, (_, k) => first + k * step);

// A number with a true minus sign, and never "−0.00".
export function fixed(value, digits = 2) {
  if (!Number.isFinite(value)) return "undefined";
  const rounded = Number(value.toFixed(digits)) + 0;
  return rounded.toFixed(digits).replace("-", "−");
}

export const signed = (value, digits = 2) =>
  `${Number(value.toFixed(digits)) > 0 ? "+" : ""}${fixed(value, digits)}`;

// From data to pixels, and back with `invert`.
export function scale(low, high, from, to) {
  const toPixel = (value) => from + ((value - low) / (high - low)) * (to - from);
  toPixel.invert = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
  return toPixel;
}

export const text = (x, y, words, style = "") =>
  `<text x="${x}" y="${y}" class="${style}">${words}</text>`;

export const upright = (x, y, words) =>
  `<text transform="translate(${x} ${y}) rotate(-90)" class="middle">${words}</text>`;

export const line = (x1, y1, x2, y2, style = "") =>
  `<line x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}" class="${style}"/>`;

export const dot = (x, y, radius, style = "") =>
  `<circle cx="${x}" cy="${y}" r="${radius}" class="${style}"/>`;

// Between any two opposite corners.
export const box = (x1, y1, x2, y2, style = "") =>
  `<rect x="${Math.min(x1, x2)}" y="${Math.min(y1, y2)}" width="${Math.abs(x2 - x1)}"
    height="${Math.abs(y2 - y1)}" class="${style}"/>`;

export const diamond = (x, y, size, style = "") =>
  `<polygon points="${x - size},${y} ${x},${y - size} ${x + size},${y} ${x},${y + size}"
    class="${style}"/>`;

const pair = ([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`;

export const curve = (points, style = "") =>
  `<path d="M${points.map(pair).join("L")}" class="${style}"/>`;

// Thousands of dots as one element, which is quick to redraw.
export const cloud = (points, style = "") =>
  `<path d="${points.map((point) => `M${pair(point)}h0`).join("")}" class="cloud ${style}"/>`;

export const xAxis = (x, y, ticks, title) => [
  line(x(ticks[0]), y, x(ticks.at(-1)), y, "faint"),
  ticks.map((tick) => [
    line(x(tick), y, x(tick), y + 4, "faint"),
    text(x(tick), y + 13, String(tick).replace("-", "−"), "small middle"),
  ]),
  text((x(ticks[0]) + x(ticks.at(-1))) / 2, y + 29, title, "middle"),
];
