"""Opens the pickles of ``AutoNMF`` from before 0.4, which name this module."""

from typing import Any

from ..cleaning import Cleaning
from ..decomposition.factors import Factors
from ..fit import Noise


class Objective:
    """What those of 0.3 hold in place of a :class:`Noise`."""

    loss, columns, signed = "frobenius", None, False


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of any release's ``AutoNMF``, as the present one has them."""
    state = {"loss": "frobenius", "clean": True, "random_state": 0, **state}
    if "components_" in state and "_factors" not in state:
        old = state.pop("_objective", None) or Objective()
        counting = state.pop("_fitted_loss", old.loss) == "kl"
        noise = Noise(counting, columns=old.columns, signed=old.signed)
        cleaning = state.pop("_cleaning", Cleaning())
        state["_factors"] = Factors(state["components_"], noise, cleaning=cleaning)
    return state
