// The normal distribution, and random numbers that a seed fixes.

import { range, sum } from "./svg.js";

// Φ by its power series, which is accurate to round-off as far out as any bound lies.
export function normalBelow(z) {
  let [term, total] = [z, z];
  for (let k = 3; Math.abs(term) > 1e-17; k += 2) {
    term *= (z * z) / k;
    total += term;
  }
  return 0.5 + (total * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
}

// Where a rising function reaches the target, by bisection.
export function reach(rising, target, from, to) {
  let [low, high] = [from, to];
  for (let round = 0; round < 50; round++) {
    const middle = (low + high) / 2;
    if (rising(middle) < target) low = middle;
    else high = middle;
  }
  return (low + high) / 2;
}

export const boundOf = (level) => reach(normalBelow, level, -6, 6);

// The chance that two correlated statistics are both below their bounds. It is that of independent
// ones, plus an integral over the arcsine of the correlation, here by Simpson's rule.
export function bothBelow(a, b, correlation) {
  const [pieces, end] = [200, Math.asin(correlation)];
  const heights = range(0, pieces).map((k) => {
    const angle = (end * k) / pieces;
    const weight = k === 0 || k === pieces ? 1 : 2 + 2 * (k % 2);
    const distance = (a * a + b * b - 2 * a * b * Math.sin(angle)) / Math.cos(angle) ** 2;
    return weight * Math.exp(-distance / 2);
  });
  return normalBelow(a) * normalBelow(b) + (sum(heights) * end) / (3 * pieces) / (2 * Math.PI);
}

// Uniform numbers between 0 and 1: a counter, whose bits are stirred.
export function uniforms(seed) {
  let counter = Math.imul(seed, 0x632be5ab);
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return (((bits ^ (bits >>> 16)) >>> 0) + 0.5) / 2 ** 32;
  };
}

// Pairs of independent standard normal numbers, by the method of Box and Muller.
export function normalPairs(count, seed) {
  const uniform = uniforms(seed);
  return range(1, count).map(() => {
    const [radius, angle] = [Math.sqrt(-2 * Math.log(uniform())), 2 * Math.PI * uniform()];
    return [radius * Math.cos(angle), radius * Math.sin(angle)];
  });
}
