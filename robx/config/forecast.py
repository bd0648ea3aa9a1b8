"""The `forecast` section. To add a model, write its section and list it in `Models`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field

from robx.config.fields import NOT_EMPTY, ONE_OR_MORE, ByShape, ListOf, Section, Texts
from robx.config.limits import HORIZON
from robx.config.scalars import Count, Positive, Text, Whole
from robx.config.sources import DataSource
from robx.errors import InputError
from robx.forecast import MODELS, Model, Regression


class ModelSection(Section):
    """The keys of one forecast model. `name` is its label in the results."""

    home: ClassVar[str] = "forecast.models.0"

    name: Text | None = None

    def build(self, regressors: Mapping[str, Any]) -> Model:
        """The model. `regressors` are those that a Python caller gave."""
        keys = self.entries()
        return MODELS[keys.pop("type")](**keys)


class WeekdayModel(ModelSection):
    """Past rows of the same weekday, each weighted `0.5^(age in days / half_life)`."""

    type: Literal["weekday"] = "weekday"
    half_life: Positive | None = None


class RegressionModel(ModelSection):
    """A regularised point forecast, plus its past errors."""

    type: Literal["regression"] = "regression"


class ForestModel(ModelSection):
    """Past rows, weighted by the leaves that they share with the period."""

    type: Literal["forest"] = "forest"
    trees: Count | None = None
    leaf_size: Count | None = None


class ColumnModel(ModelSection):
    """Your own point forecast, a column beside the demand, plus each of its past errors."""

    type: Literal["column"] = "column"
    column: Text


class RegressorModel(ModelSection):
    """How a saved config records a scikit-learn regressor that was given in Python."""

    type: Literal["regressor"] = "regressor"
    regressor: Text

    def build(self, regressors: Mapping[str, Any]) -> Model:
        if self.regressor not in regressors:
            remedy = "Put the regressor itself among the models of a dict, and give that to robx.run"
            raise InputError("a regressor cannot be made from its description", remedy, key="models")
        return Regression(regressors[self.regressor], self.name or self.type)


Models: TypeAlias = Annotated[WeekdayModel | RegressionModel | ForestModel | ColumnModel | RegressorModel, ByShape]


def _default_models() -> list[Models]:
    return [WeekdayModel(), RegressionModel(), ForestModel()]


class ForecastSection(Section):
    """Rival forecasts of the periods to decide, from the calendar, recent demand and `features` known in advance."""

    home: ClassVar[str] = "forecast"

    features: Annotated[Texts | Text | DataSource, ByShape] | None = None
    models: Annotated[ListOf[Models], NOT_EMPTY, ONE_OR_MORE] = Field(default_factory=_default_models)
    horizon: Annotated[Count, Field(le=HORIZON)] = 1
    holidays: Text | None = None
    seed: Annotated[Whole, Field(lt=2**31)] = 0

    def feature_names(self) -> list[str]:
        """The features that are columns of the demand's own table."""
        if isinstance(self.features, str):
            return [name.strip() for name in self.features.split(",")]
        return self.features if isinstance(self.features, list) else []

    def column_names(self) -> list[str]:
        """The user's own point forecasts."""
        return [model.column for model in self.models if isinstance(model, ColumnModel)]
