"""The figures that are dragged, on a blank page in Chromium: their numbers and their handles."""

import re
from dataclasses import replace

import numpy as np
import pytest
from jupyter_lab import MARKS
from PIL import Image
from take_pictures import checksum, host

import pfsos_lib as pf
from pfsos_lib.course.dragging import picture_path
from pfsos_lib.course.lessons import DRAGGABLES
from pfsos_lib.course.lessons.l00_start import level_at
from pfsos_lib.course.lessons.l04_covariance import null_scenario

pytestmark = MARKS
each_figure = pytest.mark.parametrize("name", DRAGGABLES)
ROUND_OFF = 1e-10


@pytest.fixture
def show(browser):
    context = browser.new_context(viewport={"width": 900, "height": 800}, has_touch=True)
    page, problems = context.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda message: problems.append(message.text))
    page.on("request", lambda x: x.url.startswith("blob:") or problems.append(x.url))

    def hosted(name, **changes):
        figure = DRAGGABLES[name]
        host(page, replace(figure, start=figure.start | changes))
        return page

    yield hosted
    context.close()
    assert problems == []


def state_of(page):
    return page.evaluate("model.get('state')")


def headline_at(page, state):
    page.evaluate("state => model.set('state', {...model.get('state'), ...state})", state)
    return " ".join(page.locator(".headline").inner_text().replace("−", "-").split())


def numbers_in(text):
    return [float(x) for x in re.findall(r"-?\d+\.\d+", text)]


def whole_trial(arm, entry, pfs, os):
    seen = np.ones(len(arm))
    return pf.Trial(arm=arm, entry=entry, pfs_time=pfs, pfs_event=seen, os_time=os, os_event=seen)


def random_patients(random):
    """Whole months make ties in nearly every state, and early cutoffs leave tests empty."""
    patients = []
    for arm in [0, 1] * 6:
        entry = int(random.integers(0, 12))
        progression, death = sorted(random.integers(entry + 1, 25, 2).tolist())
        dates = {"progression": progression if progression < death else None, "death": death}
        patients.append({"arm": arm, "entry": entry, **dates})
    patients[0]["entry"] = patients[1]["entry"] = 0  # the library wants both arms in a cut
    return {"patients": patients, "cutoff": int(random.integers(1, 25))}


def test_the_patients_numbers_are_the_librarys(show):
    page, random, met = show("products"), np.random.default_rng(1), {"ties": 0, "empty": 0}
    for state in (random_patients(random) for _ in range(200)):
        arm, entry, progression, death = zip(*(x.values() for x in state["patients"]), strict=True)
        pfs = [first or second for first, second in zip(progression, death, strict=True)]
        known = whole_trial(arm, entry, *np.subtract([pfs, death], entry)).cut(state["cutoff"])
        shown = page.evaluate("state => figure.bothTests(state)", state)
        entered = np.array(entry) <= state["cutoff"]
        headline = headline_at(page, state)
        assert not re.search("NaN|Infinity|undefined", page.locator("svg").inner_html())
        if not shown["spread"]:
            with pytest.raises(ValueError, match="no information"):
                [pf.logrank(*known.endpoint(x), known.arm) for x in ("PFS", "OS")]
            assert "no information" in headline
            met["empty"] += 1
            continue
        for endpoint in ("PFS", "OS"):
            test, theirs = pf.logrank(*known.endpoint(endpoint), known.arm), shown[endpoint]
            for name in ("score", "variance", "events", "z"):
                wanted = getattr(test, name)
                assert theirs[name] == pytest.approx(wanted, abs=ROUND_OFF), name
            residuals = np.array(theirs["residuals"])
            assert residuals[entered] == pytest.approx(test.residuals, abs=ROUND_OFF)
            assert not residuals[~entered].any()
            met["ties"] += len(theirs["riskSets"]) < test.events
        correlation = np.asarray(pf.analyse_snapshot(known).correlation)[0, 1]
        assert shown["correlation"] == pytest.approx(correlation, abs=ROUND_OFF)
        assert numbers_in(headline)[-1] == pytest.approx(correlation, abs=0.005 + ROUND_OFF)
    assert met["ties"] > 100 and met["empty"] > 10


def test_the_error_that_is_spent_is_the_librarys(show):
    page, random = show("error spent"), np.random.default_rng(2)
    for correlation in [0, 0.99, *random.uniform(0, 0.99, 60)]:
        pfs_level, alpha = random.uniform(0.0005, 0.02), random.uniform(0.021, 0.04)
        os_level = level_at(correlation, pfs_level, alpha)
        state = {"firstLevel": pfs_level, "secondLevel": os_level, "correlation": correlation}
        spent = page.evaluate("state => figure.errorSpent(state).spent", state)
        assert spent == pytest.approx(alpha, abs=1e-8)  # the accuracy of the library's levels
        assert numbers_in(headline_at(page, state))[1] == pytest.approx(100 * alpha, abs=0.00501)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.68, 0.8, 0.9, 0.99])
def test_the_keys_can_spend_all_of_alpha(show, correlation):
    page = show("error spent", correlation=correlation)
    for _ in range(51):
        if "spends all of α" in page.locator(".headline").inner_text():
            break
        page.get_by_label("level of OS").press("ArrowRight")
    assert state_of(page)["secondLevel"] == pytest.approx(level_at(correlation), abs=0.0001)


def test_the_two_readings_are_the_librarys(show):
    page, random = show("random cutoff"), np.random.default_rng(3)
    read = """({ model, doublings, seed, target }) => {
        const trial = figure.drawTrial(model, 100 * 2 ** doublings, seed);
        const columns = ["arm", "entry", "pfs", "os"].map((name) => Array.from(trial[name]));
        return [columns, figure.twoReadings(model, trial, target)];
    }"""
    for seed, doublings in enumerate([0, 0, 0, 1, 2, 3, 4, 6]):
        size, target = 100 * 2**doublings, int(random.integers(40, 91)) / 100
        state = state_of(page) | {"doublings": doublings, "seed": seed, "target": target}
        (arm, entry, pfs, os), shown = page.evaluate(read, state)
        trial = whole_trial(arm, entry, pfs, os)
        cutoff = trial.cutoff("PFS", round(target * size))
        limit = pf.asymptotics(null_scenario(size), pf.Schedule(round(target * size), size - 5))
        assert shown["randomDate"] == pytest.approx(cutoff, abs=ROUND_OFF)
        expected = limit.expected_events("PFS", shown["fixedDate"]) / size
        assert expected == pytest.approx(target, abs=1e-4)  # the accuracy of the library's grid
        cuts = trial.cut(cutoff), trial.cut(shown["fixedDate"])
        at_cutoff, at_date = (pf.logrank(*x.endpoint("OS"), x.arm) for x in cuts)
        gap = abs(at_cutoff.score - at_date.score) / np.sqrt(at_date.variance)
        assert [shown["fixed"], shown["gap"]] == pytest.approx([at_date.z, gap], abs=ROUND_OFF)
        assert numbers_in(headline_at(page, state))[-1] == pytest.approx(gap, abs=0.00501)
    # The largest of these trials follows the lesson's model.
    for endpoint in ("PFS", "OS"):
        seen = trial.cut(20).endpoint(endpoint)[1].mean()
        assert seen == pytest.approx(limit.expected_events(endpoint, 20) / size, abs=2 / size**0.5)


@each_figure
def test_every_handle_reaches_both_ends_by_keyboard(show, name):
    page = show(name)
    start = state_of(page)
    for handle in page.get_by_role("slider").all():
        for key, limit in ("Home", "aria-valuemin"), ("End", "aria-valuemax"):
            handle.press(key)
            assert handle.get_attribute("aria-valuenow") == handle.get_attribute(limit)
            assert not re.search("NaN|Infinity", page.locator("svg").inner_html())
    assert state_of(page) != start
    page.get_by_role("button", name="Start again").press("Enter")
    assert state_of(page) == start


def drag(page, handle, shift, touch):
    """Returns the handle's value while the pointer is still down."""
    area = handle.bounding_box()
    start = np.array([area["x"] + area["width"] / 2, area["y"] + min(area["height"] / 2, 12)])
    if touch:
        session = page.context.new_cdp_session(page)
        # In several moves, since a browser passes the first on even if it then scrolls.
        for part in np.linspace(0, 1, 5):
            kind, (x, y) = "touchMove" if part else "touchStart", start + part * np.array(shift)
            session.send(
                "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]}
            )
    else:
        page.mouse.move(*start)
        page.mouse.down()
        page.mouse.move(*(start + shift))
    page.evaluate("() => new Promise(requestAnimationFrame)")
    value = float(handle.get_attribute("aria-valuenow"))
    if touch:
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    else:
        page.mouse.up()
    return value


@pytest.mark.parametrize("touch", [False, True], ids=["mouse", "touch"])
@pytest.mark.parametrize(
    ("name", "label", "shift", "low", "high"),
    [
        ("patients", "cutoff", (-55, 0), 15, 15),
        ("patients", "death of patient 3", (37, 0), 6, 6),
        ("patients", "progression of patient 12", (-55, 0), 18, 18),
        ("products", "progression of patient 2", (28, 0), 12, 12),
        ("error spent", "bound of OS", (0, 25), 0.005, 0.006),
        ("error spent", "bound of PFS", (25, 0), 0.018, 0.02),
        ("error spent", "correlation of the two z", (-117, 0), 0.5, 0.5),
        ("random cutoff", "patients in the trial on the right", (-90, 0), 6, 6),
    ],
)
def test_a_handle_follows_the_pointer(show, name, label, shift, low, high, touch):
    page = show(name)
    start, before = state_of(page), page.locator("svg").inner_html()
    assert low <= drag(page, page.get_by_label(label, exact=True), shift, touch) <= high
    assert page.locator("svg").inner_html() != before
    page.wait_for_function(
        "start => JSON.stringify(model.get('state')) !== JSON.stringify(start)", arg=start
    )


def test_a_death_that_is_dragged_over_a_progression_takes_its_place(show):
    page = show("patients")
    page.get_by_label("death of patient 2").press("Home")
    assert state_of(page)["patients"][1] == {"arm": 1, "entry": 1, "progression": None, "death": 2}


def test_ink_follows_the_theme(show):
    page = show("patients")
    page.add_style_tag(content=":root { --jp-ui-font-color0: white; --jp-layout-color0: black }")
    fills = page.locator("text").evaluate_all("all => all.map(x => getComputedStyle(x).fill)")
    assert set(fills) == {"rgb(255, 255, 255)"}


@each_figure
def test_the_stored_picture_is_of_todays_figure(name):
    stored = Image.open(picture_path(name)).text["checksum"]
    assert stored == checksum(DRAGGABLES[name]), "run `make pictures`, and then `make notebooks`"
