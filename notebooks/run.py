"""Run the notebooks in place, so that they open with their plots: `run.py [NAME...]`.

A notebook fails if a cell raises or prints a warning.
"""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config

FOLDER = Path(__file__).parent
# The kernel warns if its messages are not encrypted.
KERNEL = Config({"KernelManager": {"transport_encryption": "auto"}})

warned = []
for path in sorted(FOLDER.glob("*.ipynb")):
    if sys.argv[1:] and not any(name in path.name for name in sys.argv[1:]):
        continue
    began, notebook = time.perf_counter(), nbformat.read(path, as_version=4)
    options = {"record_timing": False, "coalesce_streams": True, "config": KERNEL}
    NotebookClient(notebook, timeout=900, **options).execute(cwd=FOLDER)
    for cell in (cell for cell in notebook.cells if "outputs" in cell):
        logs = [output for output in cell.outputs if output.get("name") == "stderr"]
        warned += [f"{path.name}: {log.text}" for log in logs if "Warning" in log.text]
        # Logs name the folders of whoever ran them.
        cell.outputs = [output for output in cell.outputs if output not in logs]
    nbformat.write(notebook, path)
    print(f"{path.name}: {time.perf_counter() - began:.0f} s", flush=True)
sys.exit("\n".join(warned) or 0)
