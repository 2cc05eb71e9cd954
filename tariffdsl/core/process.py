"""Settings for a process of our own. The library never changes its caller's."""

import gc
import os


def start_quickly() -> None:
    # Start-up makes many objects and no garbage, and looking for some takes a fifth of its time.
    gc.set_threshold(200_000, 20, 20)
    # NumPy would start a thread for each core, for linear algebra that is never used here.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
