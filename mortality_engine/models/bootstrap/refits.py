"""The options of a bootstrap, and its refits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from mortality_engine.checks import choice, counted, plain, whole_number
from mortality_engine.errors import ConvergenceWarning, MortalityError, collected_warnings, warn
from mortality_engine.models.bootstrap.resampling import Resampler
from mortality_engine.tasks import map_tasks

if TYPE_CHECKING:
    from mortality_engine.models.result import Fit

Result = TypeVar("Result")

KINDS = ("semiparametric", "residual")
DEFAULT_REFITS, DEFAULT_SEED, MAX_REFITS = 500, 1, 20_000
BOOTSTRAP_OPTIONS = ("bootstrap", "bootstrap_refits", "bootstrap_seed")


@dataclass(frozen=True)
class Plan:
    """What a bootstrap is to do: its kind, its number of refits and its seed."""

    kind: str
    refits: int
    seed: int

    @classmethod
    def checked(cls, kind: object, refits: object, seed: object) -> "Plan":
        """A plan from a user's arguments, or an error that says which is wrong."""
        return cls(
            choice(kind, KINDS, "bootstrap"),
            whole_number(refits, "The number of bootstrap refits", 2, MAX_REFITS),
            whole_number(seed, "The bootstrap's seed", 0),
        )

    @classmethod
    def taken_from(cls, options: Mapping[str, object]) -> tuple["Plan | None", dict[str, Any]]:
        """The bootstrap that the options of `Fit.project` ask for, if any, and the other options."""
        own, spelled = (
            [plain(name) for name in BOOTSTRAP_OPTIONS],
            {plain(name): value for name, value in options.items()},
        )
        kind, refits, seed = map(spelled.get, own)
        rest = {name: value for name, value in options.items() if plain(name) not in own}
        if kind is not None and choice(kind, (*KINDS, "none"), "bootstrap") != "none":
            return cls.checked(
                kind, DEFAULT_REFITS if refits is None else refits, DEFAULT_SEED if seed is None else seed
            ), rest
        if kind is None and (refits, seed) != (None, None):
            raise MortalityError(f"bootstrap_refits and bootstrap_seed need a bootstrap. Give {' or '.join(KINDS)}.")
        return None, rest

    @property
    def settings(self) -> dict[str, object]:
        return dict(zip(BOOTSTRAP_OPTIONS, (self.kind, self.refits, self.seed), strict=True))

    def run(self, fit: "Fit", wanted: Callable[["Fit"], Result]) -> tuple[list[Result], tuple[str, ...]]:
        """`wanted` of each refit that succeeded, and notes that count those that did not."""
        fit.data.require_exposure("A bootstrap")
        if not fit.converged:
            raise MortalityError(f"The {fit.model} fit did not converge, so a bootstrap cannot measure its error.")
        refit = partial(_refit, fit, Resampler(fit, self.kind), wanted, self.seed)
        outcomes = map_tasks(refit, range(self.refits), "Bootstrap")
        results = [outcome for outcome in outcomes if not isinstance(outcome, _Failure)]
        note = f"Parameter error is from a {self.kind} bootstrap of {counted(self.refits, 'refit')}"
        if len(results) == self.refits:
            return results, (f"{note}, none of which failed.",)
        reason = next(outcome.reason for outcome in outcomes if isinstance(outcome, _Failure))
        failed = f"{self.refits - len(results):,} of {self.refits:,} bootstrap refits failed"
        if len(results) < max(self.refits / 2, 2):
            raise MortalityError(f"{failed}. Narrow the ages or choose a smaller model. The first: {reason}")
        message = f"{failed} and are left out, which may understate the error. The first: {reason}"
        return results, (f"{note}.", warn(message, ConvergenceWarning))


@dataclass(frozen=True)
class _Failure:
    reason: str


def _refit(
    fit: "Fit", resampler: Resampler, wanted: Callable[["Fit"], Result], seed: int, number: int
) -> Result | _Failure:
    # The key keeps these streams apart from those of scenarios with the same seed.
    data = resampler.draw(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2**31, number))))
    with collected_warnings():  # the fit has given its own
        try:
            again = fit.refit(data)
            return wanted(again) if again.converged else _Failure("It did not converge.")
        except (MortalityError, np.linalg.LinAlgError) as error:
            return _Failure(str(error))
