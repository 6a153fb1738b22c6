"""The tuned baseline that every adaptive method must beat."""

from pydantic import Field, NonNegativeFloat

from dbpinn_core.support.errors import SettingError, unknown_name
from dbpinn_core.support.plugin import Options
from dbpinn_core.weighting.method import Method


class FixedOptions(Options):
    weight: float = Field(1.0, gt=0)
    """The weight of every condition term that `weights` does not name."""
    weights: dict[str, NonNegativeFloat] = Field({})


class Fixed(Method):
    """Weights that you give."""

    name, adapts, Options = "fixed", False, FixedOptions
    tuning = {"weight": (0.3, 1000.0)}

    def start(self) -> None:
        residual, *conditions = self.setup.terms
        for term in set(self.options.weights) - {*self.setup.terms, *self.setup.dormant_terms}:
            raise SettingError("weights", unknown_name("term", term, self.setup.terms))
        weights = {residual: 1.0} | dict.fromkeys(conditions, self.options.weight) | self.options.weights
        self.weights = self.weights.new_tensor([weights[term] for term in self.setup.terms])
