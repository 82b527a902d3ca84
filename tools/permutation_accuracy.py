"""The relative error of permutation p-values in random trials, against many weighted shuffles."""

import numpy as np
import pandas as pd

import pfsos_lib as pf
from pfsos_lib.statistics import permutation, shuffles
from pfsos_lib.statistics.risk_sets import risk_sets

TRIALS, SHUFFLES = 400, 100_000


def draw(random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """20 to 800 patients at 1:2 to 3:1, half of the trials with ties and half with strata."""
    patients, share = round(20 * 40 ** random.random()), random.choice([1 / 3, 1 / 2, 2 / 3, 3 / 4])
    events, z = max(round(patients * random.uniform(0.1, 0.9)), 8), random.uniform(-4, -1)
    arm = (np.arange(patients) < round(share * patients)).astype(int)
    time = random.exponential(np.exp(-arm * z / np.sqrt(events * share * (1 - share))))
    censoring = random.uniform(0.3, 1, patients)
    censoring *= np.sort(time / censoring)[events - 1] * (1 + 1e-9)
    seen = np.minimum(time, censoring)
    seen = np.ceil(20 * seen / seen.max()) if random.integers(2) else seen
    return seen, time <= censoring, arm, random.integers(random.choice([1, 1, 3, 8]), size=patients)


def main() -> None:
    random, rows = np.random.default_rng(1), []
    for _ in range(TRIALS):
        patients = draw(random)
        test, data = pf.logrank(*patients, p_value="permutation"), risk_sets(*patients, 1e-12)
        if test.z >= 0 or shuffles.can_be_counted(data):
            continue
        was_drawn = test.p == shuffles.shuffled_p_value(data, test.z, permutation.DRAWS)
        close = shuffles.shuffled_p_value(data, test.z, SHUFFLES)
        method = "draws" if was_drawn else f"saddlepoint, p {'>' if close > 0.001 else '≤'} 0.001"
        rows.append((method, 100 * abs(test.p / close - 1)))
    errors = pd.DataFrame(rows, columns=["method", "error in %"]).groupby("method")
    print(errors.describe(percentiles=[0.5, 0.95]).round(1))


if __name__ == "__main__":
    main()
