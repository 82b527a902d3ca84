"""Plant small faults, one at a time, and count those that `pfsos validate` catches.

It works on a copy of the library. Each result is appended to build/mutation/results.jsonl, so a
second run goes on where the first one stopped, and a larger sample starts with the smaller one.
"""

import argparse
import ast
import copy
import cProfile
import difflib
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "mutation"
# What is mutated, and the stages that come first for it. The others follow, the quickest first.
# A stage is a section of the validation, or one kind of random case.
PARTS = {
    "statistics/*.py": ["exact", "software", "permutation", "patients"],
    "closed_test/*.py": ["exact", "designs", "patients", "trials"],
    "trials/cutoffs.py": ["exact", "patients"],
    "trials/arrays.py": ["exact", "patients"],
    "simulation/*.py": ["trials", "simulation"],
    "planning/*.py": ["designs", "goal", "simulation"],
}
ONLY_WORDS = re.compile(
    "note|check|refusal|why|plot|report|repr|text|awaited|_missed_target|_so_far"
)
OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
OPERATORS |= {ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd, ast.And: ast.Or, ast.Or: ast.And}
OPERATORS |= {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}
OPERATORS |= {ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.In: ast.NotIn, ast.NotIn: ast.In}
NAMES = {"min": "max", "minimum": "maximum", "fmin": "fmax", "any": "all"}
NAMES |= {second: first for first, second in NAMES.items()}


class Mutant(NamedTuple):
    name: str  # which stays the same when other code changes
    part: str
    path: str
    function: str
    source: str  # of the whole file


def changed(node: Any) -> Any:
    """The expression with one operator, number or function changed, or None."""
    new = copy.copy(node)
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) if type(op) in OPERATORS:
            new.op = OPERATORS[type(op)]()
        case ast.Compare(ops=[op, *others]) if type(op) in OPERATORS:
            new.ops = [OPERATORS[type(op)](), *others]
        case ast.UnaryOp():
            new = node.operand
        case ast.Constant(value=bool(value)):
            new.value = not value
        case ast.Constant(value=int(value) | float(value)):
            new.value = value + 1
        case ast.Name(id=name, ctx=ast.Load()) if name in NAMES:
            new.id = NAMES[name]
        case ast.Attribute(attr=name) if name in NAMES:
            new.attr = NAMES[name]
        case _:
            return None
    return new


def computing(node: Any, function: str = "") -> Iterator[tuple[str, Any]]:
    """The nodes within functions, but none in a message, a check, a note or an annotation."""
    match node:
        case ast.Raise() | ast.Assert() | ast.JoinedStr() | ast.arg():
            return
        case ast.If(body=[*_, ast.Raise()]) | ast.For(body=[ast.Raise()]):
            return
        case ast.Call(func=called) if re.match(r"checks\.|warnings\.|tqdm", ast.unparse(called)):
            return
        case ast.FunctionDef(name=name) if ONLY_WORDS.search(name):
            return
        case ast.FunctionDef():
            function = function or node.name
    if function:
        yield function, node
    annotations = getattr(node, "returns", None), getattr(node, "annotation", None)
    for child in ast.iter_child_nodes(node):
        if child not in annotations:
            yield from computing(child, function)


def mutants(library: Path) -> Iterator[Mutant]:
    for part, file in ((x, y) for x in PARTS for y in sorted(library.glob(x))):
        path, source, seen = file.relative_to(library).as_posix(), file.read_bytes(), Counter()
        lines = source.splitlines(keepends=True)
        for function, node in () if ONLY_WORDS.search(file.stem) else computing(ast.parse(source)):
            if new := changed(node):
                before = (
                    b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
                )
                after = lines[node.end_lineno - 1][node.end_col_offset :] + b"".join(
                    lines[node.end_lineno :]
                )
                name = f"{path} {function}: {ast.unparse(node)} → {ast.unparse(new)}"
                seen[name] += 1
                text = f"{before.decode()}({ast.unparse(new)}){after.decode()}"
                yield Mutant(f"{name} #{seen[name]}", part, path, function, text)


def first_failure(stage: str) -> str:
    """What fails first in this stage, or "". It runs in a process that imports the copy."""
    from pfsos_lib.validation import at_random, run

    if stage in at_random.KINDS:
        found = at_random.first_failure(2000, [stage])
        return f"{found[1].row}, {found[1].what}" if found else ""
    claims = run.SECTIONS[stage](run.Run(2000, False))
    return next((claim.text for claim in claims if claim.row(width=5)["verdict"] != "pass"), "")


def survey() -> dict[str, Any]:
    """By stage, without any fault: its seconds, and the functions that it calls."""
    from pfsos_lib.validation import at_random, run

    stages = {}
    for stage in [*at_random.KINDS, *(name for name in run.SECTIONS if name != "random")]:
        start = time.monotonic()
        with cProfile.Profile() as profile:
            if failure := first_failure(stage):
                sys.exit(f"The validation fails without any fault: {failure}")
        codes = (x.code for x in profile.getstats() if not isinstance(x.code, str))
        calls = {f"{'/'.join(Path(x.co_filename).parts[-2:])} {x.co_name}" for x in codes}
        stages[stage] = {"seconds": time.monotonic() - start, "calls": sorted(calls)}
    return stages


def in_copy(folder: Path, code: str, timeout: float | None = None) -> Any:
    """The value of an expression, in a process that imports the library from this folder."""
    paths = os.pathsep.join([str(folder), str(ROOT / "tools")])
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": paths}
    program = f"import json; from mutate import *; print(); print(json.dumps({code}))"
    command = [sys.executable, "-W", "ignore", "-c", program]
    done = subprocess.run(
        command, cwd=folder, env=environment, timeout=timeout, capture_output=True, check=True
    )
    return json.loads(done.stdout.splitlines()[-1])


def copied(library: Path, folder: Path) -> Path:
    shutil.copytree(library, folder / "pfsos_lib")
    (folder / "data").symlink_to(ROOT / "data")
    return folder / "pfsos_lib"


def attempt(mutant: Mutant, library: Path, stages: dict[str, Any]) -> dict[str, Any]:
    """Only the stages that call the mutated function are run, and only up to the first failure."""
    order = dict.fromkeys(
        [*PARTS[mutant.part], *sorted(stages, key=lambda x: stages[x]["seconds"])]
    )
    order = [x for x in order if f"{mutant.path} {mutant.function}" in stages[x]["calls"]]
    start, caught = time.monotonic(), ""
    with tempfile.TemporaryDirectory() as folder:
        (copied(library, Path(folder)) / mutant.path).write_text(mutant.source, "utf-8")
        code = f"next((f'{{x}}: {{y}}' for x in {order} if (y := first_failure(x))), '')"
        try:
            caught = in_copy(Path(folder), code, 30 + 2 * sum(stages[x]["seconds"] for x in order))
        except (subprocess.TimeoutExpired, subprocess.CalledProcessError) as error:
            caught = type(error).__name__
    versions = (library / mutant.path).read_text("utf-8"), mutant.source
    diff = difflib.unified_diff(*map(str.splitlines, versions), n=2, lineterm="")
    seconds = round(time.monotonic() - start, 1)
    found = {"caught": caught, "seconds": seconds, "stages": order, "diff": "\n".join([*diff][2:])}
    return {"name": mutant.name, **found}


def main(options: argparse.Namespace, library: Path) -> None:
    def digest(text: str) -> str:
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    WORK.mkdir(parents=True, exist_ok=True)
    checks = "".join(x.read_text("utf-8") for x in sorted(library.glob("validation/**/*.py")))
    if not (surveyed := WORK / f"survey-{digest(checks)}.json").exists():
        print("Running the validation once without a fault.", flush=True)
        surveyed.write_text(json.dumps(in_copy(library.parent, "survey()")))
    stages, everything = json.loads(surveyed.read_text()), list(mutants(library))
    sample = sorted(everything, key=lambda x: digest(f"{options.seed} {x.name}"))[: options.size]
    with (WORK / "results.jsonl").open("a+", encoding="utf-8") as log:
        log.seek(0)
        results = {x["name"]: x for x in map(json.loads, log)}

        def record(mutant: Mutant) -> None:
            known = results.get(mutant.name)
            if not known or (
                options.retry and not known["caught"] and options.retry in mutant.name
            ):
                found = results[mutant.name] = attempt(mutant, library, stages)
                print(json.dumps(found) + "\n", end="", file=log, flush=True)
                verdict = found["caught"][:50] or "SURVIVED"
                print(f"{found['seconds']:5.0f} s  {mutant.name[:90]}  {verdict}", flush=True)

        with ThreadPoolExecutor(options.jobs) as pool:
            list(pool.map(record, sample))

    survivors = [x for x in sample if not results[x.name]["caught"]]
    for found in (results[x.name] for x in survivors):
        print(
            f"\n{found['name']}\nrun by: {', '.join(found['stages']) or 'nothing'}\n{found['diff']}"
        )
    print(f"\nCaught, of a sample from {len(everything)} faults:")
    for part in *PARTS, "all":
        planted, missed = (sum(part in (x.part, "all") for x in y) for y in (sample, survivors))
        print(f"{part:20} {planted - missed} of {planted}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", type=int, nargs="?", default=100, help="faults in the sample")
    parser.add_argument("--seed", type=int, default=1, help="of the sample")
    parser.add_argument("--jobs", type=int, default=1, help="faults to try at once")
    parser.add_argument(
        "--retry",
        nargs="?",
        const=" ",
        metavar="TEXT",
        help="try the survivors again, or those with this text in their name",
    )
    with tempfile.TemporaryDirectory() as snapshot:
        main(parser.parse_args(), copied(ROOT / "pfsos_lib", Path(snapshot)))
