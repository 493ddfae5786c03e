"""`python -m hawkes_pymc` is `hawkes-pymc`."""

from hawkes_pymc.cli.main import main

raise SystemExit(main())
