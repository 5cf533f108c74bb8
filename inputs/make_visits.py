"""Usage: make_visits.py

Remakes visits.csv, beside this file: simulated counts of patients' visits to twelve clinics."""

from pathlib import Path

import numpy as np

PATIENTS = 240
INTERCEPT, AGE, PLACEBO, TAU = -1.5, 0.02, 0.3, 0.4


def main() -> None:
    random = np.random.default_rng(1)
    effects = random.normal(0, TAU, 12)
    lines = ["visits,age,treatment,log_weeks,clinic"]
    for _ in range(PATIENTS):
        age, placebo, clinic = random.integers([18, 0, 0], [80, 2, len(effects)])
        log_weeks = round(float(np.log(random.integers(4, 27))), 4)
        log_mean = INTERCEPT + AGE * age + PLACEBO * placebo + log_weeks + effects[clinic]
        visits = random.poisson(np.exp(log_mean))
        treatment = "placebo" if placebo else "drug"
        lines.append(f"{visits},{age},{treatment},{log_weeks},{chr(ord('A') + clinic)}")
    Path(__file__).with_name("visits.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
