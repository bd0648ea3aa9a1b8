"""A history and features in, weighted scenarios out. Arrays only: nothing here knows of files, configs or the solver.

    history = History(demand, dates, features={"rain": rain}, holidays="DE-BW")

    forecasts = forecast(history, horizon=2)                   # the periods to decide

    forecaster = fit(history.head(364))                        # a backtest: fit once, ...
    forecasts = forecaster.predict(history, range(364, 392))   # ... and each row sees the demand before it

Both give a `Forecast` for each period: `scenarios` (a column an item), `weights` (a row a model), their `mix`, and
`quantiles`. With sold-out rows, `unseen` marks the entries that are only lower bounds on demand; each model's
`leftover` mass lies there, anywhere from its `tail_from` up. `kaplan_meier` is that routine on its own, and
`from_rows` its form for whole rows.

`forecast` and `fit` take `models`, each a name in `MODELS`, one of `Weekday`, `Regression`, `Forest` and `Column`, or a
scikit-learn regressor; a `seed`; and `fallback=True`, which gives a short, new, intermittent or all-zero series a
simpler model and `notes` in place of a `ShortHistoryError`. `restating_features` finds features to warn of.

A new model subclasses `base.Model` in a file of its own, and is listed in `MODELS`.
"""

from robx.forecast.base import Model, ShortHistoryError
from robx.forecast.column import Column
from robx.forecast.forecaster import DEFAULT_MODELS, MODELS, Forecaster, fit, forecast
from robx.forecast.forest import Forest
from robx.forecast.history import History
from robx.forecast.kaplan_meier import from_rows, kaplan_meier
from robx.forecast.leakage import restating_features
from robx.forecast.regression import Regression
from robx.forecast.scenarios import Forecast
from robx.forecast.weekday import Weekday

__all__ = [
    "DEFAULT_MODELS",
    "MODELS",
    "Column",
    "Forecast",
    "Forecaster",
    "Forest",
    "History",
    "Model",
    "Regression",
    "ShortHistoryError",
    "Weekday",
    "fit",
    "forecast",
    "from_rows",
    "kaplan_meier",
    "restating_features",
]
