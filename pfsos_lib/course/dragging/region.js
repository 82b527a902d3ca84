// Trials with no effect, the two bounds, and the error that they spend.

import { bothBelow, boundOf, normalBelow, normalPairs } from "./normal.js";
import { slider } from "./slider.js";
import { stage } from "./stage.js";
import { box, cloud, dot, fixed, line, range, scale, text, upright, xAxis } from "./svg.js";

const [ALPHA, LOWEST, HIGHEST, FINEST] = [0.025, 0.0005, 0.04, 0.0001];
const TRIALS = normalPairs(4000, 1);
const [LEFT, RIGHT] = [460, 845];
const xOfZ = scale(-4, 3, 50, 400);
const yOfZ = scale(-4, 3, 378, 28);

const percent = (chance) => `${fixed(100 * chance)}%`;

export function errorSpent({ pfsLevel, osLevel, correlation }) {
  const corner = bothBelow(boundOf(pfsLevel), boundOf(osLevel), correlation);
  return { corner, spent: pfsLevel + osLevel - corner };
}

function cloudPanel({ pfsLevel, osLevel, correlation }) {
  const [pfsBound, osBound] = [boundOf(pfsLevel), boundOf(osLevel)];
  const [x, y, left, bottom] = [xOfZ(pfsBound), yOfZ(osBound), xOfZ(-4), yOfZ(-4)];
  const own = Math.sqrt(1 - correlation ** 2);
  const inView = TRIALS.map(([pfs, noise]) => [pfs, correlation * pfs + own * noise]).filter(
    (both) => both.every((z) => z > -4 && z < 3),
  );
  const claims = ([pfs, os]) => pfs <= pfsBound || os <= osBound;
  const place = ([pfs, os]) => [xOfZ(pfs), yOfZ(os)];
  return [
    text(left, 10, `${TRIALS.length.toLocaleString("en")} trials of a useless treatment`, "bold"),
    box(left, yOfZ(3), x, bottom, "wash pfs"),
    box(left, y, xOfZ(3), bottom, "wash os"),
    cloud(inView.filter((trial) => !claims(trial)).map(place), "faint"),
    cloud(inView.filter(claims).map(place), "claims"),
    box(left, y, x, bottom, "outline"),
    [line(x, yOfZ(3), x, bottom, "pfs"), dot(x, yOfZ(2), 8, "knob pfs")],
    [line(left, y, xOfZ(3), y, "os"), dot(xOfZ(2), y, 8, "knob os")],
    upright(left + 14, yOfZ(1), "false claim on PFS"),
    text(xOfZ(3) - 6, bottom - 14, "false claim on OS", "end"),
    text(left + 5, bottom - 14, "both"),
    xAxis(xOfZ, bottom, range(-4, 3), "z of PFS (negative favours the treatment)"),
    range(-4, 3).map((z) => text(left - 6, yOfZ(z), fixed(z, 0), "small end")),
    upright(14, yOfZ(-0.5), "z of OS"),
  ];
}

// The two levels as bars, which overlap by the chance of the corner.
function budgetPanel({ pfsLevel }, { corner, spent }) {
  const last = spent > 0.03 ? 8 : 3;
  const axis = scale(0, last, LEFT, RIGHT);
  const x = (chance) => axis(100 * chance);
  const osStart = pfsLevel - corner;
  return [
    text(LEFT, 222, "Where the error goes", "bold"),
    [box(x(0), 258, x(pfsLevel), 280, "wash pfs"), text(x(0) + 4, 269, "PFS")],
    [box(x(osStart), 280, x(spent), 302, "wash os"), text(x(spent) - 4, 291, "OS", "end")],
    box(x(osStart), 258, x(pfsLevel), 302, "outline"),
    text(x(osStart), 246, `both: ${percent(corner)}, which counts only once`),
    box(x(0), 330, x(spent), 366, "wash"),
    spent < ALPHA && box(x(spent), 330, x(ALPHA), 366, "unused"),
    text(x(0) + 4, 348, `any false claim: ${percent(spent)}`, "bold"),
    ALPHA - spent >= FINEST / 2 && text(x(ALPHA) + 5, 348, "unused"),
    line(x(spent), 280, x(spent), 330, "faint"),
    [line(x(ALPHA), 312, x(ALPHA), 378, "dashed"), text(x(ALPHA) + 5, 316, "α = 2.5%")],
    xAxis(axis, 378, range(0, last, last > 3 ? 1 : 0.5), "trials with a false claim (%)"),
  ];
}

function verdict(spent) {
  const gap = Math.abs(spent - ALPHA);
  if (gap < FINEST / 2) return "That spends all of α, and no more.";
  const points = `${fixed(100 * gap)} percentage points`;
  return spent < ALPHA ? `That leaves ${points} of α unused.` : `That exceeds α by ${points}.`;
}

function regionScene(state) {
  const { pfsLevel, osLevel, correlation } = state;
  const error = errorSpent(state);
  const level = (name, endpoint) => ({
    label: `level of ${endpoint}`,
    value: state[name],
    valueText: percent(state[name]),
    min: LOWEST,
    max: HIGHEST,
    step: FINEST,
    change: (value) => ({ [name]: value }),
  });
  const [pfs, os] = [level("pfsLevel", "PFS"), level("osLevel", "OS")];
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
    slider({ ...pfs, left: LEFT, right: RIGHT, y: 46, colour: "pfs" }),
    slider({ ...os, left: LEFT, right: RIGHT, y: 106, colour: "os" }),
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
    bound(pfs, "bound of PFS", "x", xOfZ, [xOfZ(boundOf(pfsLevel)) - 14, 28, 28, 350]),
    bound(os, "bound of OS", "y", yOfZ, [50, yOfZ(boundOf(osLevel)) - 14, 350, 28]),
  ];
  return {
    height: 418,
    headline: `The two levels add up to ${percent(pfsLevel + osLevel)}, but the chance of any
      false claim is ${percent(error.spent)}. ${verdict(error.spent)}`,
    marks: [cloudPanel(state), sliders.map(({ marks }) => marks), budgetPanel(state, error)],
    handles: [...sliders.map(({ handle }) => handle), ...bounds],
    buttons: [],
  };
}

export default { render: stage(regionScene) };
