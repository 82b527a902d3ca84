// A small and a large trial, each read at its own cutoff and on the date that the cutoff approaches.

import { drawTrial, expectedFraction, osScore, twoReadings } from "./large_trial.js";
import { slider } from "./slider.js";
import { stage } from "./stage.js";
import { box, curve, dot, fixed, line, range, scale, text, upright, xAxis } from "./svg.js";

const [SMALLEST, DOUBLINGS] = [100, 8];
const [FIRST, LAST] = [8, 32];
const DATES = range(FIRST, LAST, 0.15);
const yOfFraction = scale(0, 1, 220, 76);
const [PATH_TOP, PATH_BOTTOM] = [240, 400];

// A path costs a log-rank test for each date, so those of the trial on show are kept.
let kept = { key: null };
function trialWithPath({ model, seed }, size) {
  const key = JSON.stringify([model, seed]);
  if (kept.key !== key) kept = { key };
  if (!kept[size]) {
    const trial = drawTrial(model, size, seed);
    const pfsBy = (date) => trial.pfsDates.findLastIndex((each) => each <= date) + 1;
    const scores = DATES.map((date) => osScore(trial, date).score);
    kept[size] = { trial, scores, fractions: DATES.map((date) => pfsBy(date) / size) };
  }
  return kept[size];
}

// Between two moves of the pointer, so that the slider seldom has to wait for a path.
function prepareNextSize(state) {
  const size = range(0, DOUBLINGS)
    .map((k) => SMALLEST * 2 ** k)
    .find((each) => !kept[each]);
  if (!size || kept.key !== JSON.stringify([state.model, state.seed])) return;
  trialWithPath(state, size);
  setTimeout(prepareNextSize, 20, state);
}

// The path in standard deviations, through both readings.
function readTrial(state, size) {
  const { trial, scores, fractions } = trialWithPath(state, size);
  const read = twoReadings(state.model, trial, state.target);
  const path = DATES.map((date, k) => [date, scores[k] / read.unit]);
  path.push([read.randomDate, read.random], [read.fixedDate, read.fixed]);
  path.sort(([a], [b]) => a - b);
  const heights = path.map(([, height]) => height);
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  return { size, fractions, read, path, centre: (low + high) / 2, extent: (high - low) / 2 };
}

function trialPanel(state, { size, fractions, read, path, centre }, left, half) {
  const axis = scale(FIRST, LAST, left, left + 360);
  const x = (date) => axis(Math.min(LAST + 0.8, Math.max(FIRST - 0.8, date)));
  const [randomX, fixedX] = [x(read.randomDate), x(read.fixedDate)];
  const y = scale(centre - half, centre + half, PATH_BOTTOM - 4, PATH_TOP + 4);
  const expected = DATES.map((date) => expectedFraction(state.model, date));
  const rising = (values) => values.map((value, k) => [x(DATES[k]), yOfFraction(value)]);
  const targetY = yOfFraction(state.target);
  const dates = `cutoff ${fixed(read.randomDate)}, fixed date ${fixed(read.fixedDate)}`;
  return [
    text(left, 62, `${size.toLocaleString("en")} patients: ${dates}`, "bold"),
    curve(rising(expected), "dashed"),
    curve(rising(fractions), "pfs"),
    [
      line(left, targetY, x(LAST), targetY, "faint"),
      text(left + 2, targetY - 9, "target", "small"),
    ],
    range(0, 1, 0.5).map((tick) =>
      text(left - 6, yOfFraction(tick), `${100 * tick}%`, "small end"),
    ),
    box(left, y(read.random), x(LAST), y(read.fixed), "wash"),
    line(fixedX, targetY, fixedX, PATH_BOTTOM, "dashed"),
    line(randomX, targetY, randomX, PATH_BOTTOM, "pfs"),
    curve(
      path.map(([date, height]) => [x(date), y(height)]),
      "os",
    ),
    dot(fixedX, y(read.fixed), 6, "hollow"),
    dot(randomX, y(read.random), 4),
    text(x(LAST), PATH_TOP - 8, `gap between the readings: ${fixed(read.gap)}`, "bold end halo"),
    range(Math.ceil(centre - half), centre + half).map((tick) =>
      text(left - 6, y(tick), fixed(tick, 0), "small end"),
    ),
    xAxis(x, PATH_BOTTOM, range(FIRST, LAST, 4), "calendar time (months)"),
  ];
}

function cutoffScene(state) {
  const size = SMALLEST * 2 ** state.doublings;
  const [small, large] = [readTrial(state, SMALLEST), readTrial(state, size)];
  const half = Math.max(1, small.extent, large.extent); // one scale, so that the gaps compare by eye
  const panels = [trialPanel(state, small, 65, half), trialPanel(state, large, 480, half)];
  setTimeout(prepareNextSize, 20, state);
  const target = slider({
    left: 65,
    right: 425,
    y: 30,
    colour: "pfs",
    label: "PFS target, as a fraction of the patients",
    value: state.target,
    valueText: `${Math.round(100 * state.target)}%`,
    min: 0.4,
    max: 0.9,
    step: 0.01,
    change: (value) => ({ target: value }),
  });
  const patients = slider({
    left: 480,
    right: 840,
    y: 30,
    label: "patients in the trial on the right",
    value: state.doublings,
    valueText: size.toLocaleString("en"),
    min: 0,
    max: DOUBLINGS,
    step: 1,
    change: (value) => ({ doublings: value }),
  });
  const key = [
    [
      line(65, 452, 90, 452, "pfs"),
      dot(100, 452, 4),
      text(112, 452, "this trial, read at its own cutoff"),
    ],
    line(480, 452, 505, 452, "dashed"),
    [dot(517, 452, 6, "hollow"), text(530, 452, "expected events; reading on the fixed date")],
  ];
  const titles = [
    upright(14, 148, "PFS events so far"),
    upright(14, 320, "OS score, on the scale of z"),
  ];
  return {
    height: 466,
    headline: `In these two trials, the gap between the readings of OS is
      ${fixed(small.read.gap)} with ${SMALLEST} patients, and ${fixed(large.read.gap)} with
      ${size.toLocaleString("en")}.`,
    marks: [target.marks, patients.marks, panels, titles, key],
    handles: [target.handle, patients.handle],
    buttons: [{ label: "Draw two other trials", change: { seed: state.seed + 1 } }],
  };
}

export default { render: stage(cutoffScene) };
