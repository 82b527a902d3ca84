"""Plant small faults with mutmut, and count those that the quick tests catch.

It works in build/mutation, and lists the survivors in survivors.txt there. Given test files, it
retries only those survivors, with only these tests.
"""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "mutation"
FOLDERS = ("statistics", "closed_test", "analysis")
MISSED = (0, 5, 33)  # exit codes: the tests pass, or none reaches the function


def undecorated(source: str) -> str:
    """mutmut skips decorated functions, so `@property` becomes a call after the definition."""
    lines = source.splitlines()
    functions = [x for x in ast.walk(ast.parse(source)) if isinstance(x, ast.FunctionDef)]
    for function in sorted(functions, key=lambda x: -x.lineno):
        for decorator in function.decorator_list:
            if (name := ast.unparse(decorator)) in ("property", "cached_property", "cache"):
                call = f"{' ' * function.col_offset}{function.name} = {name}({function.name})"
                lines.insert(function.end_lineno, call)
                del lines[decorator.lineno - 1]
    return "\n".join(lines) + "\n"


def exit_codes() -> dict[str, int | None]:
    records = (json.loads(x.read_text()) for x in WORK.glob("mutants/pfsos_lib/**/*.meta"))
    return {name: code for x in records for name, code in x["exit_code_by_key"].items()}


def mutmut(*arguments: str) -> None:
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PFSOS_EXAMPLES": "brief"}
    command = [sys.executable, "-m", "mutmut", *arguments]
    subprocess.run(command, cwd=WORK, env=environment, check=True)


def copy(name: str) -> None:
    shutil.rmtree(WORK / name, ignore_errors=True)
    shutil.copytree(ROOT / name, WORK / name, ignore=shutil.ignore_patterns("__pycache__"))


def main(new_tests: list[str]) -> None:
    if not new_tests:
        shutil.rmtree(WORK, ignore_errors=True)
        copy("pfsos_lib")
        for path in (x for folder in FOLDERS for x in WORK.glob(f"pfsos_lib/{folder}/*.py")):
            path.write_text(undecorated(path.read_text("utf-8")), "utf-8")
    copy("tests")
    copy("data")
    settings = (ROOT / "pyproject.toml").read_text("utf-8")
    if new_tests:
        settings = re.sub(r"(?<=test_selection = ).*", json.dumps(new_tests), settings)
    (WORK / "pyproject.toml").write_text(settings, "utf-8")
    (WORK / "mutants" / "mutmut-stats.json").unlink(missing_ok=True)
    mutmut("run", *(name for name, code in exit_codes().items() if code in (*MISSED, None)))

    codes = exit_codes()
    survivors = sorted(name for name, code in codes.items() if code in MISSED)
    (WORK / "survivors.txt").write_text("\n".join(survivors) + "\n")
    planted, missed = (Counter(name.split(".")[1] for name in x) for x in (codes, survivors))
    for folder, count in [*planted.items(), ("all", len(codes))]:
        caught = count - (len(survivors) if folder == "all" else missed[folder])
        print(f"{folder:12} {caught} of {count} caught ({caught / count:.0%})")
    print("In build/mutation, `mutmut show NAME` prints a survivor's change.")


if __name__ == "__main__":
    main(sys.argv[1:])
