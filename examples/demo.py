"""Fit the Ridgecrest aftershocks, check the fit, and forecast the next week."""

import sys
from pathlib import Path

import hawkes_pymc as hp

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/demo")
events = hp.datasets.ridgecrest()
print(events, end="\n\n", flush=True)

fit = hp.AftershockETAS(regime="california").fit(events, seed=1)
check, forecast = fit.check(), fit.forecast("7d", seed=1)
print(fit, check.verdict, sep="\n\n")

fit.save(out / "fit.nc", overwrite=True)
for name, figure in {"fit": fit.plot(), "check": check.plot(), "forecast": forecast.plot()}.items():
    figure.savefig(out / f"{name}.png", dpi=130)
report = fit.report(out / "report.html", horizon="7d", seed=1, overwrite=True)
print(f"\nThe plots are in {out}.\n\n{forecast}\n")
print(forecast.table()[["chance", "5%", "50%", "95%"]], f"Report: {report}", sep="\n\n")
sys.exit(0 if fit.converged else 3)
