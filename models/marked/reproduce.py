"""Figure 2 and Tables 1 and 2 of Lim et al., beside ours.

By default it does a tenth of the paper's runs. `--full` does them all, in about ten minutes.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[2]))
from validation import lim

warnings.simplefilter("ignore")  # each single short chain would warn
share = 1 if "--full" in sys.argv else 10
with tempfile.TemporaryDirectory() as name:
    means = lim.mean_intensities(1_000_000 // share, 1, Path(name, "figure-2"))
    counts = lim.mean_counts(1000 // share, 1, Path(name, "table-1"))
    found = lim.estimates(500 // share, 1, Path(name, "table-2"))

rates = lim.THREE_TYPES.stationary_rates
print(
    f"Figure 2. Stationary rates {rates.round(4)}; mean intensities at time 7 {means[-1].round(4)}."
)
print(
    f"The largest gap is {np.abs(means / rates - 1).max():.3%}; the paper: < 0.2% on 1e6 paths.\n"
)

table = pd.DataFrame(counts, index=["ours", "Monte Carlo error", "theory"]).T
print("Table 1. Mean counts.", table.assign(paper=[12_492, 249_891]).round(), sep="\n", end="\n\n")

# The paper's columns, for its processes 1 and 2. The last row is its "MSE".
paper = {
    "MLE": [
        [2.0078, 6.5367, 2.6464, 4.0171, 2.0135, 1.9996, 4.9969, 0.1009],
        [1.0051, 4.0671, 5.4443, 1.0103, 6.0907, 4.0262, 3.0223, 0.1922],
    ],
    "posterior mean": [
        [1.9026, 6.0978, 2.4649, 4.0293, 2.0100, 2.0193, 5.0426, 0.0340],
        [0.8555, 3.0790, 5.2633, 1.0076, 6.0638, 4.0407, 3.0351, 0.0148],
    ],
}
labels = [
    "baseline",
    *(f"{name} from {s}" for name in lim.NAMES[1:] for s in (1, 2)),
    "squared bias",
    "MSE",
]
for k in (0, 1):
    columns = {"true": [*lim.by_target(lim.TABLE_2._process.settings)[:, k], 0, 0]}
    for method, values in found.items():
        columns[f"{method}, paper"] = [*paper[method][k], np.nan]
        columns[f"{method}, ours"] = [
            *values.mean(axis=0)[:, k],
            *(e[k] for e in lim.errors(values)),
        ]
    print(
        f"Table 2, process {k + 1}.",
        pd.DataFrame(columns, index=labels).round(3).to_string(),
        sep="\n",
        end="\n\n",
    )
