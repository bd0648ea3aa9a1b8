"""Replay both real data sets, and say which differences from the risk-neutral method are more than noise.

Usage: python experiments/backtests.py [FOLDER]    (default: build)
"""

from __future__ import annotations

import sys
from pathlib import Path

from robx.config import example_path
from robx.experiment.backtest import backtest

EXAMPLES = ("restaurant", "industries")


def main(folder: Path) -> int:
    sound = True
    for name in EXAMPLES:
        results = backtest(example_path(name), folder / f"{name}_backtest")
        sound &= results.ok
        print(f"{name}: {results.summary[0]['periods']} held-out periods, in {results.folder}")
        for statistic in (column.removesuffix(".low") for column in results.summary[0] if column.endswith(".low")):
            print(f"  {statistic}")
            for row in results.summary:
                line = f"    {row['method']:<14}{row[statistic]:>12.6g}"
                difference, low, high = (row[f"{statistic}.{part}"] for part in ("difference", "low", "high"))
                if low is not None:
                    clear = "  *" if low > 0 or high < 0 else ""
                    line += f"  {difference:>+11.4g}  [{low:+.4g}, {high:+.4g}]{clear}"
                print(line)
    print("* The 95% interval of the difference from risk_neutral excludes 0.")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "build"))
