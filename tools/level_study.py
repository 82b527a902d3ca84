"""Run the study of the type I error afresh, and store it: `make level-study`."""

import sys
from pathlib import Path

import pandas as pd

from pfsos_lib.validation.levels import STORED, study_rows

if __name__ == "__main__":
    rows = []
    for row in study_rows(n_jobs=int(sys.argv[1]) if sys.argv[1:] else -1):
        print(*row.values(), sep=",", flush=True)
        rows.append(row)
    target = Path(__file__).resolve().parents[1] / STORED
    pd.DataFrame(rows).to_csv(target, index=False, lineterminator="\n")
