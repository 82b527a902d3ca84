// The cut and the log-rank test of a few patients, with every term kept for drawing.

import { sum } from "./svg.js";

// A patient's `progression` and `death` are calendar dates. The first is null if there is none.
export function cutAt(patients, endpoint, cutoff) {
  return patients.map(({ arm, entry, progression, death }) => {
    const date = endpoint === "PFS" ? (progression ?? death) : death;
    const time = Math.max(Math.min(date, cutoff) - entry, 0);
    return { arm, time, event: date <= cutoff, entered: entry <= cutoff };
  });
}

function riskSet(patients, time) {
  const isAtRisk = patients.map((patient) => patient.time >= time);
  const hasEvent = patients.map((patient) => patient.event && patient.time === time);
  const [atRisk, events] = [sum(isAtRisk), sum(hasEvent)];
  const fraction = sum(patients.map(({ arm }, i) => arm * isAtRisk[i])) / atRisk;
  const observed = sum(patients.map(({ arm }, i) => arm * hasEvent[i]));
  const ties = atRisk > 1 ? (atRisk - events) / (atRisk - 1) : 1;
  return {
    time,
    isAtRisk,
    hasEvent,
    observed,
    expected: events * fraction,
    score: observed - events * fraction,
    variance: events * fraction * (1 - fraction) * ties,
    terms: patients.map(
      ({ arm }, i) => (arm - fraction) * (hasEvent[i] - (isAtRisk[i] * events) / atRisk),
    ),
  };
}

export function logRank(patients) {
  const times = new Set(patients.filter(({ event }) => event).map(({ time }) => time));
  const riskSets = [...times].sort((a, b) => a - b).map((time) => riskSet(patients, time));
  const total = (name) => sum(riskSets.map((set) => set[name]));
  return {
    patients,
    riskSets,
    events: sum(patients.map(({ event }) => event)),
    observed: total("observed"),
    expected: total("expected"),
    score: total("score"),
    variance: total("variance"),
    z: total("score") / Math.sqrt(total("variance")),
    residuals: patients.map((_, i) => sum(riskSets.map(({ terms }) => terms[i]))),
  };
}

export function bothTests({ patients, cutoff }) {
  const [PFS, OS] = ["PFS", "OS"].map((endpoint) => logRank(cutAt(patients, endpoint, cutoff)));
  const products = PFS.residuals.map((residual, i) => residual * OS.residuals[i]);
  const spread = Math.sqrt(PFS.variance * OS.variance);
  // As in the library, a test with no information counts as uncorrelated.
  const correlation = spread > 0 ? sum(products) / spread : 0;
  return { PFS, OS, products, covariance: sum(products), spread, correlation };
}
