"""Speed and memory, as ratios from one run: `make bench`, or `make bench ARGS="cores limit"`.

Each time is the best of several, and the things compared take turns, so that a busy machine
slows them alike.
"""

import io
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scenarios import nested_design

import pfsos_lib as pf
from pfsos_lib.common.versions import versions
from pfsos_lib.course import example, explore
from pfsos_lib.course.lessons import DRAGGABLES, EXPLORERS
from pfsos_lib.planning.calendar import calendar_of
from pfsos_lib.planning.search import shared_limit
from pfsos_lib.validation.levels import Cell
from pfsos_lib.validation.software import lifelines_squared_z

SCENARIO, SCHEDULE = pf.paper.power_study(model=1)
DESIGN = pf.read_design(example("three_looks.toml"))


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def best_of(jobs, rounds=3):
    return np.min([[seconds(job) for job in jobs] for _ in range(rounds)], axis=0)


def scaled(factor):
    scenario = replace(SCENARIO, patients=round(SCENARIO.patients * factor))
    return scenario, pf.Schedule(round(433 * factor), round(630 * factor))


def run(trials, factor=1, n_jobs=1):
    return pf.simulate(*scaled(factor), trials, seed=1, n_jobs=n_jobs, progress=False).rates()


def show_growth(sizes, costs, unit, cost_unit="s"):
    for size, cost in zip(sizes, costs, strict=True):
        each = cost / size / (costs[0] / sizes[0])
        print(
            f"  {size:>9,} {unit}: {cost:8.3f} {cost_unit}, {each:.2f} times the first's cost each"
        )


def run_three_looks(trials):
    simulation = pf.simulate(DESIGN.scenario, DESIGN.schedule, trials, seed=1, progress=False)
    return simulation.rates(["REC/GS", "EX/GS"])


def against_lifelines(job, scenario, schedule):
    # The loop is given its trials drawn and cut, and decides nothing: all in its favour.
    analyses = [pf.analyse(scenario.draw(seed), schedule) for seed in range(20)]
    cuts = [analysis.data(look) for analysis in analyses for look in analysis.looks]

    def loop():
        return [lifelines_squared_z(*x.endpoint(e), x.arm) for x in cuts for e in ("PFS", "OS")]

    ours, theirs = best_of([partial(job, 10_000), loop], rounds=5) / [10_000, len(analyses)]
    print(f"  {1 / ours:,.0f} against {1 / theirs:.1f} trials a second: {theirs / ours:.0f} times")


def throughput():
    """Model 1, 1,600 patients, nine procedures, one core, against four lifelines calls a trial."""
    against_lifelines(run, SCENARIO, SCHEDULE)


def looks():
    """Three looks, 600 patients, REC/GS and EX/GS, one core, against six lifelines calls."""
    against_lifelines(run_three_looks, DESIGN.scenario, DESIGN.schedule)


def graphs():
    """Four hypotheses against two; six analysed against 20,000 trials of two; memory for ten."""
    four, six = nested_design(4), nested_design(6)
    trial = six.scenario.draw(1)
    jobs = [
        lambda: pf.simulate(DESIGN, trials=20_000, seed=1, progress=False).rates(),
        lambda: pf.simulate(four, trials=20_000, seed=1, progress=False).rates(),
        lambda: pf.analyse(trial, six).rejected,
        lambda: str(pf.analyse(trial, six)),  # with adjusted p-values
    ]
    two, *others = best_of(jobs, rounds=2)
    for name, cost in zip(["four simulated", "six decided", "six printed"], others, strict=True):
        print(f"  {name}: {cost:.1f} s, {cost / two:.2f} times")
    start = time.perf_counter()
    peak = peak_memory(
        f"import sys; sys.path.append({str(Path(__file__).parent)!r})\n"
        "from scenarios import nested_design\n"
        "pf.simulate(nested_design(10), trials=10_000, seed=1).rates()"
    )
    cost = time.perf_counter() - start
    print(f"  ten, 10,000 trials: {peak / 1e6:.0f} MB; {cost:.0f} s, {cost / two:.0f} times")


def peak_memory(code):
    """In bytes, of a process that runs this code."""
    report = "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    program = f"import resource, pfsos_lib as pf\n{code}\n{report}"
    peak = int(subprocess.check_output([sys.executable, "-c", program]))
    return peak if sys.platform == "darwin" else 1024 * peak


def permutation():
    """A simulation with permutation p-values against one without; then an analysis with them."""
    cases = {"model 1": (SCENARIO, SCHEDULE), "three looks": (DESIGN.scenario, DESIGN.schedule)}
    for patients, arms in (128, "2:1"), (64, "3:1"):
        cases[f"{patients} patients at {arms}"] = Cell(patients, arms, 2, "both nulls").design()[:2]

    def rates(case, p_value):
        return pf.simulate(*case, 5000, seed=1, progress=False, p_value=p_value).rates()

    for name, case in cases.items():
        normal, permuted = best_of([partial(rates, case, x) for x in ("normal", "permutation")])
        print(f"  {name}: {permuted / normal:.1f} times")
    sizes = [10_000, 100_000, 1_000_000]
    trials = [(x.draw(1), y) for x, y in (scaled(size / 1600) for size in sizes)]
    jobs = [lambda x=x: pf.analyse(*x, p_value="permutation").rejected for x in trials]
    show_growth(sizes, best_of(jobs, 2), "patients")


def cores():
    """Two cores against one, on 200,000 trials."""
    one, two = best_of([partial(run, 200_000, n_jobs=n_jobs) for n_jobs in (1, 2)], rounds=2)
    print(f"  {one:.1f} s against {two:.1f} s: {one / two:.2f} times")


def scaling():
    """Simulation time against trials, then against patients."""
    counts = [5000, 20_000, 80_000]
    show_growth(counts, best_of([partial(run, count) for count in counts], 2), "trials")
    factors = [1, 3, 10]
    times = best_of([partial(run, 4000, factor) for factor in factors], 2)
    show_growth([1600 * factor for factor in factors], times, "patients")


def memory():
    """Peak memory of a process that simulates 1,000,000 trials and takes their rates."""
    cases = {
        "two looks": ("pf.paper.power_study()", None),
        "three looks": ("(design.scenario, design.schedule)", ["REC/GS", "EX/GS"]),
    }
    for name, (setting, procedures) in cases.items():
        peak = peak_memory(
            f"design = pf.read_design({str(example('three_looks.toml'))!r})\n"
            f"pf.simulate(*{setting}, 10**6, seed=1, progress=False).rates({procedures})"
        )
        print(f"  {name}: {peak / 1e6:.0f} MB, {peak / 1e9:.2f} of 1 GB")


def analyse():
    """`analyse` against patients."""
    sizes = [10_000, 100_000, 1_000_000]
    cases = [(x.draw(1), y) for x, y in (scaled(size / 1600) for size in sizes)]
    jobs = [lambda case=case: pf.analyse(*case, "EX/GS/LAST").rejected for case in cases]
    show_growth(sizes, best_of(jobs), "patients")


def reading():
    """`read_trial` on an ADTTE file: time, then peak memory, against rows."""
    frame, copies = pd.read_csv(example("adtte_final.csv")), [8, 80, 800]
    with tempfile.TemporaryDirectory() as folder:
        jobs, peaks = [], []
        for count in copies:
            path = Path(folder) / f"{count}.csv"
            parts = (frame.assign(USUBJID=frame["USUBJID"] + f"-{k}") for k in range(count))
            pd.concat(parts).to_csv(path, index=False)
            jobs.append(partial(pf.read_trial, path, experimental="Drug A"))
            tracemalloc.start()
            jobs[-1]()
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        rows = [count * len(frame) for count in copies]
        show_growth(rows, best_of(jobs, 2), "rows")
        show_growth(rows, peaks, "rows", "MB")


def limit():
    """`asymptotics` with nine procedures, against 1,000 simulated trials of the same scenario."""
    rising = [pf.IllnessDeath(pf.Weibull(x, 1.3), 0.3, 0.3) for x in (0.1, 0.06)]
    harder = replace(SCENARIO, control=rising[0], experimental=rising[1], frailty=0.1)
    cases = {
        "model 1": (SCENARIO, SCHEDULE),
        "Weibull with frailty": (harder, SCHEDULE),
        "three looks": (DESIGN.scenario, DESIGN.schedule),
    }
    for name, case in cases.items():
        jobs = [
            lambda x=case: (calendar_of.cache_clear(), pf.asymptotics(*x).rates()),
            lambda x=case: pf.simulate(*x, 1000, seed=1).rates(),
        ]
        ours, simulated = best_of(jobs, rounds=7)
        print(f"  {name}: {1000 * ours:.0f} ms, {ours / simulated:.2f} times the simulation")


def plan():
    """A three-look plan with its comparison, against 20,000 simulated trials of that design."""

    def search():
        calendar_of.cache_clear(), shared_limit.cache_clear()
        goal = {"like": DESIGN.schedule, "pfs_power": 0.8, "os_power": 0.8}
        return pf.plan(DESIGN.scenario, DESIGN.procedure, **goal)

    jobs = [search, lambda: search().comparison, partial(run_three_looks, 20_000)]
    alone, compared, simulated = best_of(jobs)
    print(f"  the plan: {alone:.2f} s, {alone / simulated:.2f} times the simulation")
    print(f"  with its comparison: {compared:.2f} s, {compared / simulated:.2f} times")


def forecast():
    """2,000 draws from a third of the way into three looks, against 2,000 simulated trials."""
    trial = DESIGN.scenario.draw(1)
    so_far = trial.cut(trial.cutoff("OS", 130))
    draw = partial(pf.forecast, so_far, DESIGN, patients=len(trial), seed=1)
    simulate = partial(pf.simulate, DESIGN, trials=2000, seed=1, progress=False)
    jobs = [lambda: draw().dates(), simulate]
    jobs += [lambda: draw(blinded=False).power(), lambda: simulate().rates()]
    dates, trials, power, rates = best_of(jobs, rounds=5)
    print(f"  blinded: {dates:.2f} s, {dates / trials:.1f} times the simulation")
    print(f"  unblinded, with the power: {power:.2f} s, {power / rates:.1f} times it with rates")


def explorers():
    """From a moved control to its new picture, against drawing and saving a bare line plot."""

    def bare(height):
        figure = Figure(figsize=(8.6, height), dpi=100)
        figure.subplots().plot(np.linspace(0, 1, 100) ** 2)
        figure.savefig(io.BytesIO(), format="png")

    ratios = {}
    for name, explorer in EXPLORERS.items():
        if not explorer.draw:  # it waits for its button
            continue
        panel, height, pairs = explore(name), explorer.figure().get_figheight(), []
        for setting, control in explorer.controls.items():
            for value in {control.values[0], control.values[-1]} - {control.start}:
                move = partial(setattr, panel.controls[setting], "value", value)
                pairs.append([seconds(move), seconds(partial(bare, height))])
            panel.controls[setting].value = control.start
        ours, plain = np.median(pairs, axis=0)
        ratios[name] = ours / plain
        print(f"  {name:16} {ours:.2f} s, {ratios[name]:.1f} times")
    print(f"  median {np.median(list(ratios.values())):.1f}, slowest {max(ratios.values()):.1f}")


def dragging():
    """From a key on a handle to the new layout in Chromium, against a frame at 60 Hz."""
    from playwright.sync_api import sync_playwright

    sys.path.append(str(Path(__file__).parents[1] / "tools"))
    from take_pictures import host, launch

    moves = """() => [...document.querySelectorAll(".grip")].flatMap((grip) =>
        ["Left", "Left", "Left", "Right", "Right", "Right"].map((way) => {
            const start = performance.now();
            grip.dispatchEvent(new KeyboardEvent("keydown", { key: `Arrow${way}` }));
            document.querySelector("svg").getBBox();
            return performance.now() - start;
        }))"""
    with sync_playwright() as playwright:
        browser = launch(playwright)
        for name, figure in DRAGGABLES.items():
            host(page := browser.new_page(), figure)
            page.wait_for_timeout(1000)  # as a reader would, before the first move
            frames = np.array(page.evaluate(moves)) / (1000 / 60)
            print(f"  {name:16} median {np.median(frames):.2f} frames, slowest {frames.max():.2f}")


if __name__ == "__main__":
    parts = [throughput, looks, graphs, permutation, cores, scaling, memory, analyse, reading]
    parts += [limit, plan, forecast, explorers, dragging]
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"Unknown: {', '.join(unknown)}. The parts are {', '.join(by_name)}.")
    print(", ".join(f"{name} {version}" for name, version in versions().items()))
    for name in sys.argv[1:] or by_name:
        print(f"{name}: {by_name[name].__doc__}", flush=True)
        by_name[name]()
