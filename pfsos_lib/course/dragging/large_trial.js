// A simulated trial with no effect, and its OS score on any date.

import { reach, uniforms } from "./normal.js";

// The patients come in the order of their entry, which is even over the accrual period.
export function drawTrial({ hazards: [progression, death, laterDeath], accrual }, size, seed) {
  const uniform = uniforms(seed * 100003 + size);
  const wait = (hazard) => -Math.log(uniform()) / hazard;
  const entry = Float64Array.from({ length: size }, () => accrual * uniform()).sort();
  const arm = entry.map(() => uniform() < 0.5);
  const pfs = entry.map(() => wait(progression + death));
  const diesFirst = () => uniform() < death / (progression + death);
  const os = pfs.map((time) => (diesFirst() ? time : time + wait(laterDeath)));
  const byOs = Uint32Array.from(entry.keys()).sort((i, j) => os[i] - os[j]);
  const pfsDates = entry.map((date, i) => date + pfs[i]).sort();
  return { entry, arm, pfs, os, byOs, pfsDates };
}

// The log-rank test in one pass, for times without ties. As the time since entry goes on, patients
// leave the risk set by death, or by the cutoff, which reaches the latest entries first.
export function osScore({ entry, arm, os, byOs }, date) {
  let [atRisk, experimental, score, variance] = [entry.length, 0, 0, 0];
  for (let i = 0; i < arm.length; i++) experimental += arm[i];
  let latest = entry.length - 1;
  for (let k = 0; k < byOs.length && os[byOs[k]] <= date; k++) {
    const i = byOs[k];
    if (entry[i] + os[i] > date) continue;
    for (; entry[latest] + os[i] > date; latest--) {
      if (entry[latest] + os[latest] <= date) continue; // has died, and left already
      atRisk -= 1;
      experimental -= arm[latest];
    }
    const fraction = experimental / atRisk;
    score += arm[i] - fraction;
    variance += fraction * (1 - fraction);
    atRisk -= 1;
    experimental -= arm[i];
  }
  return { score, variance };
}

// The chance that a patient has had a PFS event by this date.
export function expectedFraction({ hazards: [progression, death], accrual }, date) {
  const [hazard, open] = [progression + death, Math.min(date, accrual)];
  const stillFree = (Math.exp(-hazard * (date - open)) - Math.exp(-hazard * date)) / hazard;
  return (open - stillFree) / accrual;
}

// The OS score at the trial's own cutoff and on the date that the cutoff approaches, both in
// standard deviations of the second.
export function twoReadings(model, trial, target) {
  const randomDate = trial.pfsDates[Math.round(target * trial.entry.length) - 1];
  const fixedDate = reach((date) => expectedFraction(model, date), target, 0, 100);
  const [atRandom, atFixed] = [osScore(trial, randomDate), osScore(trial, fixedDate)];
  const unit = Math.sqrt(atFixed.variance);
  const [random, fixed] = [atRandom.score / unit, atFixed.score / unit];
  return { randomDate, fixedDate, unit, random, fixed, gap: Math.abs(random - fixed) };
}
