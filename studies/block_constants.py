"""The size of the block test with each of its three constants at several values.

    python -m studies.block_constants [samples]

Each constant only scales an argument of ``sign_flip_test``. So one fit to a sample serves every value: its calls are
recorded, and made again with that argument scaled. Writes ``results/block_constants.csv``.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import aniso_spreg as asp
from aniso_spreg.inference.block import outcome, sign_flips
from aniso_spreg.inference.field import axis
from aniso_spreg.inputs.geometry.surface import Surface

from . import panels
from .block_test import LEVEL, RESULTS, areas, rates, world
from .worlds import Random


class Constant(NamedTuple):
    """A constant, the module that calls ``sign_flip_test`` with it, and the argument that it scales."""

    name: str
    chosen: float
    caller: object
    argument: str


UNSURE_SHARE = Constant("_UNSURE_SHARE", outcome._UNSURE_SHARE, outcome, "allowance")
LOSS_FACTOR = Constant("_LOSS_FACTOR", sign_flips._LOSS_FACTOR, outcome, "lost")
FALSE_LOG_RATIO = Constant("FALSE_LOG_RATIO", axis.FALSE_LOG_RATIO, axis, "allowance")


def _river(random: Random) -> None:
    place = world("straight river")
    asp.Isotropy_Fourier(
        *place.draw("smooth field", random), place.w, place.xy, test="block", method="sparse"
    )


def _river_panel(random: Random) -> None:
    panels.on_the_river("lag", 20, random).isotropy_test("block")


def _areas(process: str, random: Random) -> None:
    place = world("random points")
    parts, area = asp.fourier_weights(place.w, place.xy, 1), areas(place.xy, 8)
    asp.ML_Lag_Aniso(*place.draw(process, random), parts, absorb=area, method="sparse").isotropy_test("block")


def _field(process: str, random: Random) -> None:
    place = world("oblong cells")
    y, x = place.draw(process, random)
    axis.field_axis(y, np.column_stack([np.ones(len(x)), x]), place.xy, Surface(), links=place.w)


# Each case has its constant, its test, and its share of the samples.
CASES: dict[str, tuple[Constant, Callable[[Random], None], float]] = {
    "a smooth field on a river": (UNSURE_SHARE, _river, 1),
    "20 periods of a field on a river": (UNSURE_SHARE, _river_panel, 0.25),
    "a lag model with 64 areas": (LOSS_FACTOR, partial(_areas, "lag model"), 1),
    "a smooth field with 64 areas": (LOSS_FACTOR, partial(_areas, "smooth field"), 1),
    "a smooth field on oblong cells": (FALSE_LOG_RATIO, partial(_field, "smooth field"), 0.25),
    "an error model on oblong cells": (FALSE_LOG_RATIO, partial(_field, "error model"), 0.25),
    "wider weights on oblong cells": (FALSE_LOG_RATIO, partial(_field, "wider weights"), 0.25),
}
MULTIPLES = [0, 1 / 3, 2 / 3, 1, 2]


def sweep(case: str, samples: int) -> dict:
    """Return how often an isotropic process is rejected, at each multiple of the chosen value."""
    constant, run, share = CASES[case]

    def measure(random: Random) -> dict[str, float]:
        with mock.patch.object(constant.caller, "sign_flip_test", wraps=sign_flips.sign_flip_test) as spy:
            run(random)

        def p_value(call: mock._Call, multiple: float) -> float:
            scaled = {constant.argument: multiple * call.kwargs[constant.argument]}
            return sign_flips.sign_flip_test(*call.args, **call.kwargs | scaled).p_value

        return {
            f"x {m:.2f}": max(p_value(call, m) for call in spy.call_args_list) <= LEVEL for m in MULTIPLES
        }

    found = rates(measure, (case,), round(share * samples))
    return {"constant": constant.name, "chosen": constant.chosen, "case": case} | found


if __name__ == "__main__":
    table = pd.DataFrame([sweep(case, int(sys.argv[1]) if sys.argv[1:] else 400) for case in CASES]).round(4)
    table.to_csv(RESULTS / "block_constants.csv", index=False)
    print(table.to_string())
