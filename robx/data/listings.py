"""Assets whose history starts late or ends early."""

from __future__ import annotations

import numpy as np

from robx._arrays import Array
from robx.data.account import Account, counted, listed
from robx.data.part import Part

_LONGEST_GAP = 2
"""In rows. So few missing at either end of a series are a holiday or a late quote."""
_MOST_NAMED = 5


def unlisted(values: Array) -> Array:
    """Which cells lie before an asset's first value or after its last."""
    gaps = np.isnan(values)
    before, after = np.logical_and.accumulate(gaps), np.logical_and.accumulate(gaps[::-1])[::-1]
    return np.asarray((before & (before.sum(axis=0) > _LONGEST_GAP)) | (after & (after.sum(axis=0) > _LONGEST_GAP)))


def say_what_dropping_keeps(part: Part, extra: int, account: Account) -> None:
    """Warn of each asset whose short history costs the others rows. With `extra`, a scenario takes two rows."""
    outside, gaps = unlisted(part.values), np.isnan(part.values)

    def kept(without: Array) -> int:
        rows = int((~np.delete(gaps, without, axis=1).any(axis=1)).sum()) - extra
        return min(rows, account.source.last or rows)

    short = np.flatnonzero(outside.any(axis=0))
    short, now = short[np.argsort(-outside[:, short].sum(axis=0), kind="stable")], kept(short[:0])
    for asset in short[:_MOST_NAMED]:
        if (rows := kept(asset)) > now:
            first, last = np.flatnonzero(~gaps[:, asset])[[0, -1]]
            span = (f"row {first + 1}", f"row {last + 1}") if part.dates is None else part.dates[[first, last]]
            account.warn(
                f"{part.names[asset]} has a history only from {span[0]} to {span[1]}: leaving it out with `columns` "
                f"would keep {counted(rows, 'scenario')}, not {now:,}"
            )
    if 1 < len(short) < len(part.names) and (rows := kept(short)) > now:
        names = listed(part.names[asset] for asset in short)
        account.warn(f"leaving out every short history ({names}) would keep {counted(rows, 'scenario')}, not {now:,}")
