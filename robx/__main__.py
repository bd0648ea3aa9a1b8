"""`python -m robx`."""

import sys

if __name__ == "__main__":
    # `-m` puts the current folder first on the path, where a user's random.py would replace the standard one.
    current = None if sys.flags.safe_path else sys.path.pop(0)

    from pathlib import Path

    # In a checkout that is not installed, the workers need that folder to find robx.
    if current == str(Path(__file__).parents[1]):
        sys.path.insert(0, current)

    from robx.cli import main

    main(prog_name="robx")
