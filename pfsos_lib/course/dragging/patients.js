// Twelve patients. `state.panels` says which panels stand beside their calendar.

import { armStyle, calendar, rowY } from "./calendar.js";
import { bothTests } from "./logrank.js";
import { stage } from "./stage.js";
import { box, dot, fixed, line, range, scale, signed, text, xAxis } from "./svg.js";

// Without the leading zero, so that twelve columns fit.
const short = (value) => (Math.abs(value) < 0.005 ? "0" : signed(value).replace("0.", "."));
const plain = (value) => short(value).replace("+", "");
const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

function followUpPanel(test, endpoint, bottom) {
  const x = scale(0, 24, 510, 845);
  const timeline = ({ arm, time, event, entered }, i) =>
    entered
      ? [
          line(x(0), rowY(i), x(time), rowY(i), `thick ${armStyle(arm)}`),
          dot(x(time), rowY(i), 4.5, event ? "" : "hollow"),
        ]
      : text(x(0), rowY(i), "has not entered", "small");
  return [
    text(510, 10, `What the test of ${endpoint} sees`, "bold"),
    test.patients.map(timeline),
    xAxis(x, bottom, range(0, 24, 4), "time since entry (months)"),
    [dot(515, bottom + 52, 4.5), text(527, bottom + 52, "event")],
    [dot(595, bottom + 52, 4.5, "hollow"), text(607, bottom + 52, "censored")],
  ];
}

// One column for each event time. Its cells are dots, or with `showsTerms` each patient's term.
function riskSetPanel(test, endpoint, bottom, { left, right, showsTerms }) {
  const width = Math.min(46, (right - left) / test.riskSets.length);
  const lineY = (number) => bottom + 14 + 18 * number;
  const footer = showsTerms
    ? [["column sum", "score", short]]
    : [
        ["observed in blue", "observed", String],
        ["expected in blue", "expected", plain],
        ["difference U", "score", short],
        ["variance V", "variance", plain],
      ];
  const cell = (set, x) => (patient, i) => {
    if (!set.isAtRisk[i]) return null;
    const [y, style, half] = [rowY(i), armStyle(patient.arm), width / 2 - 1];
    return [
      showsTerms
        ? [
            box(x - half, y - 9, x + half, y + 9, `wash ${style}`),
            text(x, y, short(set.terms[i]), "small middle"),
          ]
        : dot(x, y, 5, style),
      set.hasEvent[i] && box(x - half, y - 9, x + half, y + 9, "outline"),
    ];
  };
  const column = (set, k) => {
    const x = left + width * (k + 0.5);
    return [
      text(x, 34, set.time, "middle"),
      test.patients.map(cell(set, x)),
      footer.map(([, name, format], n) => text(x, lineY(n), format(set[name]), "small middle")),
    ];
  };
  return [
    text(left, 10, `Risk sets of ${endpoint} (a frame marks an event)`, "bold"),
    text(left - 4, 34, "months since entry", "small end"),
    test.riskSets.map(column),
    line(left, bottom + 2, right, bottom + 2, "faint"),
    footer.map(([title, name], n) => [
      text(left - 4, lineY(n), title, "small end"),
      text(right + 4, lineY(n), `= ${fixed(test[name])}`, "bold"),
    ]),
  ];
}

// Bars shrink together once one of them would leave its place.
const longest = (...lists) => Math.max(0.8, ...lists.flat().map(Math.abs));

function residualPanel(test, endpoint, centre, limit, bottom) {
  const x = scale(0, limit, centre, centre + 42);
  const bar = (residual, i) => [
    box(centre, rowY(i) - 6, x(residual), rowY(i) + 6, endpoint.toLowerCase()),
    residual < 0
      ? text(centre + 4, rowY(i), short(residual), "small")
      : text(centre - 4, rowY(i), short(residual), "small end"),
  ];
  return [
    text(centre, 10, endpoint, "bold middle"),
    text(centre, 28, "residual", "bold middle"),
    line(centre, rowY(-0.5), centre, bottom, "faint"),
    test.residuals.map(bar),
  ];
}

function productPanel({ PFS, OS, products }, top, limit) {
  const [base, unit] = [top + 98, 62 / limit];
  const rectangle = (product, i) => {
    const left = 24 + 69 * i;
    const right = left + unit * Math.abs(PFS.residuals[i]);
    const far = base - Math.sign(product) * unit * Math.abs(OS.residuals[i]);
    const labelY = product < 0 ? base - 24 : base + 14;
    return [
      box(left, base, right, far, product < 0 ? "hollow" : "wash"),
      line(left, base, right, base, "pfs thick"),
      line(left, base, left, far, "os thick"),
      text(left, labelY, `patient ${i + 1}`, "small"),
      text(left, labelY + 14, signed(product, 3), "small bold"),
    ];
  };
  return [
    text(
      24,
      top + 6,
      "Each patient's product is an area: PFS residual wide, OS residual high",
      "bold",
    ),
    text(
      24,
      top + 24,
      "It stands above the line if the two have the same sign, and hangs below if not.",
      "small",
    ),
    line(20, base, 855, base, "faint"),
    products.map(rectangle),
  ];
}

function followUpScene(tests, { endpoint, cutoff }, bottom) {
  const entered = tests.OS.patients.filter((patient) => patient.entered).length;
  return {
    headline: `One date cuts both endpoints. By month ${cutoff} the trial has
      ${counted(entered, "patient")}, ${counted(tests.PFS.events, "PFS event")} and
      ${counted(tests.OS.events, "death")}.`,
    panels: followUpPanel(tests[endpoint], endpoint, bottom),
  };
}

function riskSetScene(tests, { endpoint }, bottom) {
  const { observed, expected, score, variance, z } = tests[endpoint];
  return {
    headline: `The experimental arm has ${counted(observed, "event")} where ${fixed(expected)} are
      expected. So U = ${fixed(score)}, V = ${fixed(variance)}, and z = U/√V is ${fixed(z)}.`,
    panels: riskSetPanel(tests[endpoint], endpoint, bottom, { left: 420, right: 785 }),
  };
}

function residualScene(tests, { endpoint }, bottom) {
  const test = tests[endpoint];
  return {
    headline: `Add along a row to get that patient's residual. The rows add up to the same
      U = ${fixed(test.score)} as the columns.`,
    panels: [
      riskSetPanel(test, endpoint, bottom, { left: 370, right: 755, showsTerms: true }),
      residualPanel(test, endpoint, 810, longest(test.residuals), bottom),
    ],
  };
}

function productScene(tests, { endpoint }, bottom) {
  const { PFS, OS, covariance, correlation } = tests;
  const limit = longest(PFS.residuals, OS.residuals);
  const division = `Divided by √(V of PFS × V of OS) = √(${fixed(PFS.variance)} ×
    ${fixed(OS.variance)}), that is a correlation of ${fixed(correlation)}.`;
  return {
    height: bottom + 250,
    headline: `The signed areas add up to a covariance of ${fixed(covariance, 3)}.
      ${tests.spread > 0 ? division : "One test has no information, so the correlation counts as 0."}`,
    panels: [
      riskSetPanel(tests[endpoint], endpoint, bottom, { left: 370, right: 670 }),
      residualPanel(PFS, "PFS", 720, limit, bottom),
      residualPanel(OS, "OS", 812, limit, bottom),
      productPanel(tests, bottom + 88, limit),
    ],
  };
}

// Each with the right edge of its calendar.
const SCENES = {
  "follow-up": [followUpScene, 470],
  "risk sets": [riskSetScene, 305],
  residuals: [residualScene, 255],
  products: [productScene, 255],
};

function patientsScene(state) {
  const [sceneOf, right] = SCENES[state.panels];
  const { marks, handles, bottom } = calendar(state, right);
  const { height = bottom + 84, headline, panels } = sceneOf(bothTests(state), state, bottom);
  const buttons = ["PFS", "OS"].map((endpoint) => ({
    label: `Show ${endpoint}`,
    pressed: endpoint === state.endpoint,
    change: { endpoint },
  }));
  return { height, headline, marks: [marks, panels], handles, buttons };
}

export default { render: stage(patientsScene) };
