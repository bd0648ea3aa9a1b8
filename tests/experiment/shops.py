"""Sales to decide from."""

import numpy as np
import pandas as pd

WEEK = np.array([20, 22, 21, 25, 38, 50, 14])


def sales(days=84, ahead=0, seed=0):
    """Bread by weekday and promotion, from Monday 2025-01-06. The last `ahead` rows have no demand."""
    random, count = np.random.default_rng(seed), days + ahead
    promotion = (random.random(count) < 0.2).astype(int)
    mean = WEEK[np.arange(count) % 7] * (1 + 0.5 * promotion)
    bread = np.where(np.arange(count) < days, random.poisson(mean), np.nan)
    columns = {"bread": bread, "promotion": promotion, "sky": random.choice(["sun", "rain"], count), "plan": mean}
    return pd.DataFrame(columns, index=pd.date_range("2025-01-06", periods=count, name="date"))


def shop(demand, problem=(), **sections):
    return {"problem": {"type": "newsvendor", "price": 9, "cost": 4, "demand": demand, **dict(problem)}, **sections}


def bread(frame, problem=(), source=(), **sections):
    return shop({"file": frame, "columns": ["bread"], **dict(source)}, problem, **sections)


def shelves(days=70):
    """A steady, a new, an intermittent and an unsold item."""
    frame, day = sales(days)[["bread"]], np.arange(days)
    return frame.assign(new=np.where(day < days - 5, np.nan, 12.0), slow=3.0 * (day % 11 == 0), unsold=0.0)


def orders(rows, method):
    return [row["decision.order"] for row in rows if row["method"] == method]
