"""Limits on a config, far above real use, so that a mistake is refused before it takes the machine's memory."""

FILE_BYTES = 8_000_000
DEPTH = 32
KEY_LENGTH = 500
VALUES = 1_000_000
"""In one config, counting each use of an alias in full."""
KEYS = 20_000
"""In one mapping."""
GRID_POINTS = 1_000_000
HORIZON = 1_000
SWEEP_POINTS = 100_000
SWEEP_PARAMETERS = 50
