// Trials with no effect, two bounds, and the error that they spend out of a budget.
// `state.tests` gives the two tests' names and colours.

import { bothBelow, boundOf, normalBelow, normalPairs } from "./normal.js";
import { slider } from "./slider.js";
import { stage } from "./stage.js";
import { box, cloud, dot, fixed, line, range, scale, text, upright, xAxis } from "./svg.js";

const [LOWEST, HIGHEST, FINEST] = [0.0005, 0.04, 0.0001];
const TRIALS = normalPairs(4000, 1);
const [LEFT, RIGHT] = [460, 845];
const xOfZ = scale(-4, 3, 50, 400);
const yOfZ = scale(-4, 3, 378, 28);

const percent = (chance) => `${fixed(100 * chance)}%`;

export function errorSpent({ firstLevel, secondLevel, correlation }) {
  const corner = bothBelow(boundOf(firstLevel), boundOf(secondLevel), correlation);
  return { corner, spent: firstLevel + secondLevel - corner };
}

function cloudPanel({ firstLevel, secondLevel, correlation, tests: [first, second] }) {
  const [firstBound, secondBound] = [boundOf(firstLevel), boundOf(secondLevel)];
  const [x, y, left, bottom] = [xOfZ(firstBound), yOfZ(secondBound), xOfZ(-4), yOfZ(-4)];
  const own = Math.sqrt(1 - correlation ** 2);
  const inView = TRIALS.map(([z, noise]) => [z, correlation * z + own * noise]).filter((both) =>
    both.every((z) => z > -4 && z < 3),
  );
  const claims = ([across, up]) => across <= firstBound || up <= secondBound;
  const place = ([across, up]) => [xOfZ(across), yOfZ(up)];
  return [
    text(left, 10, `${TRIALS.length.toLocaleString("en")} trials of a useless treatment`, "bold"),
    box(left, yOfZ(3), x, bottom, `wash ${first.colour}`),
    box(left, y, xOfZ(3), bottom, `wash ${second.colour}`),
    cloud(inView.filter((trial) => !claims(trial)).map(place), "faint"),
    cloud(inView.filter(claims).map(place), "claims"),
    box(left, y, x, bottom, "outline"),
    [line(x, yOfZ(3), x, bottom, first.colour), dot(x, yOfZ(2), 8, `knob ${first.colour}`)],
    [line(left, y, xOfZ(3), y, second.colour), dot(xOfZ(2), y, 8, `knob ${second.colour}`)],
    upright(left + 14, yOfZ(1), `false claim on ${first.name}`),
    text(xOfZ(3) - 6, bottom - 14, `false claim on ${second.name}`, "end"),
    text(left + 5, bottom - 14, "both"),
    xAxis(xOfZ, bottom, range(-4, 3), `z of ${first.name} (negative favours the treatment)`),
    range(-4, 3).map((z) => text(left - 6, yOfZ(z), fixed(z, 0), "small end")),
    upright(14, yOfZ(-0.5), `z of ${second.name}`),
  ];
}

// The two levels as bars, which overlap by the chance of the corner.
function budgetPanel({ firstLevel, tests: [first, second], budget }, { corner, spent }) {
  const axis = scale(0, 3.5, LEFT, RIGHT);
  const x = (chance) => Math.min(axis(100 * chance), RIGHT + 12);
  const [secondStart, allowed] = [firstLevel - corner, x(budget.size)];
  return [
    text(LEFT, 222, "Where the error goes", "bold"),
    box(x(0), 258, x(firstLevel), 280, `wash ${first.colour}`),
    box(x(secondStart), 280, x(spent), 302, `wash ${second.colour}`),
    text(x(firstLevel) + 4, 269, first.name),
    text(x(spent) - 4, 291, second.name, "end"),
    box(x(secondStart), 258, x(firstLevel), 302, "outline"),
    text(LEFT, 246, `The frame is the corner: ${percent(corner)}, which counts only once.`),
    box(x(0), 330, x(spent), 366, "wash"),
    box(x(spent), 330, allowed, 366, spent < budget.size ? "unused" : ""),
    text(x(0) + 4, 348, `any false claim: ${percent(spent)}`, "bold"),
    budget.size - spent >= FINEST / 2 && text(allowed + 5, 348, "unused"),
    spent - budget.size >= FINEST / 2 && text(allowed + 5, 348, "too much", "bold halo"),
    line(x(spent), 280, x(spent), 330, "faint"),
    line(allowed, 312, allowed, 378, "dashed"),
    text(allowed + 5, 316, `${budget.name}: ${100 * budget.size}%`, "halo"),
    xAxis(axis, 378, range(0, 3.5, 0.5), "trials with a false claim (%)"),
  ];
}

function verdict(spent, { name, size }) {
  const gap = Math.abs(spent - size);
  if (gap < FINEST / 2) return `That spends all of ${name}, and no more.`;
  const points = `${fixed(100 * gap)} percentage points`;
  if (spent < size) return `That leaves ${points} of ${name} unused.`;
  return `That exceeds ${name} by ${points}.`;
}

function regionScene(state) {
  const { firstLevel, secondLevel, correlation, tests, budget } = state;
  const error = errorSpent(state);
  const level = (name, test) => ({
    label: `level of ${test.name}`,
    colour: test.colour,
    value: state[name],
    valueText: percent(state[name]),
    min: LOWEST,
    max: HIGHEST,
    step: FINEST,
    change: (value) => ({ [name]: value }),
  });
  const [first, second] = [level("firstLevel", tests[0]), level("secondLevel", tests[1])];
  const link = {
    label: "correlation of the two z",
    value: correlation,
    valueText: fixed(correlation),
    min: 0,
    max: 0.99,
    step: 0.01,
    change: (value) => ({ correlation: value }),
  };
  const sliders = [
    slider({ ...first, left: LEFT, right: RIGHT, y: 46 }),
    slider({ ...second, left: LEFT, right: RIGHT, y: 106 }),
    slider({ ...link, left: LEFT, right: RIGHT, y: 166 }),
  ];
  // In the cloud a bound moves on the scale of z, which is too coarse for the last digit.
  const bound = (handle, label, along, toPixel, area) => ({
    ...handle,
    label,
    along,
    area,
    pixel: toPixel(boundOf(handle.value)),
    invert: (pixel) => normalBelow(Math.min(0, Math.max(-5, toPixel.invert(pixel)))),
  });
  const bounds = [
    bound(first, `bound of ${tests[0].name}`, "x", xOfZ, [
      xOfZ(boundOf(firstLevel)) - 14,
      28,
      28,
      350,
    ]),
    bound(second, `bound of ${tests[1].name}`, "y", yOfZ, [
      50,
      yOfZ(boundOf(secondLevel)) - 14,
      350,
      28,
    ]),
  ];
  return {
    height: 418,
    headline: `The two levels add up to ${percent(firstLevel + secondLevel)}, and the chance of any
      false claim is ${percent(error.spent)}. ${verdict(error.spent, budget)}`,
    marks: [cloudPanel(state), sliders.map(({ marks }) => marks), budgetPanel(state, error)],
    handles: [...sliders.map(({ handle }) => handle), ...bounds],
    buttons: [],
  };
}

export default { render: stage(regionScene) };
