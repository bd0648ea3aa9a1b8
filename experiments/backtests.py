"""Replay the examples on real data, and say which differences between the methods are more than noise.

Usage: python experiments/backtests.py [FOLDER]    (default: build)
"""

from __future__ import annotations

import sys
from pathlib import Path

from robx.config import example_path
from robx.experiment.backtest import backtest

EXAMPLES = ("restaurant", "restaurant_weekdays", "industries")


def main(folder: Path) -> int:
    sound = True
    for name in EXAMPLES:
        results = backtest(example_path(name), folder / f"{name}_backtest")
        sound &= results.ok
        summary = [row for row in results.summary if row.get("item", "(all)") == "(all)"]
        print(f"{name}: {summary[0]['periods']} held-out periods, in {results.folder}")
        compared = [key for key, value in summary[-1].items() if key.endswith(".difference") and value is not None]
        for statistic in (key.removesuffix(".difference") for key in compared):
            print(f"  {statistic}")
            for row in summary:
                line = f"    {row['method']:<14}{row[statistic]:>12.6g}"
                difference, low, high = (row[f"{statistic}.{part}"] for part in ("difference", "low", "high"))
                if low is not None:
                    clear = "  *" if low > 0 or high < 0 else ""
                    line += f"  {difference:>+11.4g}  [{low:+.4g}, {high:+.4g}]{clear}"
                print(line)
    print("* The 95% interval of the difference from risk_neutral, or with forecasts from no_forecast, excludes 0.")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "build"))
