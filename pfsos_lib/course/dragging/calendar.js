// The panel that is dragged in lessons 02 to 04: patients on the calendar, and the cutoff.

import { diamond, dot, line, range, scale, text, xAxis } from "./svg.js";

const LAST_MONTH = 24;
const [TOP, ROW] = [46, 19];

export const rowY = (i) => TOP + ROW * (i + 0.5);
export const armStyle = (arm) => (arm ? "experimental" : "control");

function timeline({ arm, entry, progression, death }, i, x, cutoff) {
  const y = rowY(i);
  const unseen = (date) => (date > cutoff ? "unseen" : "");
  return [
    text(20, y, i + 1, "small end"),
    line(x(entry), y, x(death), y, `thick unseen ${armStyle(arm)}`),
    entry <= cutoff && line(x(entry), y, x(Math.min(death, cutoff)), y, `thick ${armStyle(arm)}`),
    // Without a progression, an empty diamond waits at the death to be pulled out.
    progression === null
      ? diamond(x(death), y, 10, `pfs hollow ${unseen(death)}`)
      : diamond(x(progression), y, 7, `pfs knob ${unseen(progression)}`),
    dot(x(death), y, 5.5, `os knob ${unseen(death)}`),
  ];
}

function eventHandles(patients, i, x) {
  const { entry, progression, death } = patients[i];
  const changed = (dates) => ({
    patients: patients.map((patient, k) => (k === i ? { ...patient, ...dates } : patient)),
  });
  const before = (date, limit) => (date !== null && date < limit ? date : null);
  const top = rowY(i) - ROW / 2;
  const shared = { min: entry + 1, step: 1, along: "x", invert: x.invert };
  const [first, second] = [x(progression ?? death), x(death)];
  const border = progression === null ? second - 4 : (first + second) / 2;
  return [
    {
      ...shared,
      label: `progression of patient ${i + 1}`,
      value: progression ?? death,
      valueText: progression === null ? "none" : `month ${progression}`,
      max: death,
      area: [Math.min(first + 14, border) - 28, top, 28, ROW],
      pixel: first,
      change: (date) => changed({ progression: before(date, death) }),
    },
    {
      ...shared,
      label: `death of patient ${i + 1}`,
      value: death,
      valueText: `month ${death}`,
      max: LAST_MONTH,
      area: [Math.max(second - 14, border), top, 28, ROW],
      pixel: second,
      change: (date) => changed({ death: date, progression: before(progression, date) }),
    },
  ];
}

export function calendar({ patients, cutoff }, right) {
  const x = scale(0, LAST_MONTH, 30, right);
  const bottom = rowY(patients.length - 0.5);
  const key = bottom + 52;
  const marks = [
    text(30, 10, "On the calendar", "bold"),
    line(x(cutoff), TOP - 14, x(cutoff), bottom, "dashed"),
    dot(x(cutoff), TOP - 14, 8, "knob"),
    text(x(cutoff) + (cutoff > 6 ? -13 : 13), TOP - 14, "cutoff", cutoff > 6 ? "end" : ""),
    patients.map((patient, i) => timeline(patient, i, x, cutoff)),
    xAxis(x, bottom, range(0, LAST_MONTH, 4), "calendar time (months)"),
    [line(30, key, 46, key, "thick control"), text(54, key, "control")],
    [line(140, key, 156, key, "thick experimental"), text(164, key, "experimental")],
    [diamond(38, key + 19, 7, "pfs knob"), text(54, key + 19, "progression")],
    [dot(148, key + 19, 5.5, "os knob"), text(164, key + 19, "death")],
  ];
  const cutoffHandle = {
    label: "cutoff",
    value: cutoff,
    valueText: `month ${cutoff}`,
    min: 1,
    max: LAST_MONTH,
    step: 1,
    area: [x(cutoff) - 16, TOP - 30, 32, bottom - TOP + 30],
    along: "x",
    pixel: x(cutoff),
    invert: x.invert,
    change: (date) => ({ cutoff: date }),
  };
  const handles = [cutoffHandle, ...patients.flatMap((_, i) => eventHandles(patients, i, x))];
  return { marks, handles, bottom };
}
