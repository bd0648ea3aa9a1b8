"""Runs, sweeps and backtests of a config, and the folder that holds their results."""

import logging

log = logging.getLogger("robx")

ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "BLIS_NUM_THREADS"), "1"
)
"""The environment that keeps linear algebra to one thread. It works only if set before NumPy is imported."""
