"""A fitted group, and its projections."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeVar

import pandas as pd

from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.dynamics.process import matrix_root
from mortality_engine.errors import warn
from mortality_engine.internal import internal
from mortality_engine.models.groups.crossing import crossings
from mortality_engine.models.groups.populations import Populations, naming
from mortality_engine.models.result import Fit
from mortality_engine.notebook.tables import shown_as
from mortality_engine.projection.projection import Projection

Member = TypeVar("Member")


class _ByName(Mapping[str, Member]):
    """Something for each population, in the order in which they were given."""

    def __init__(self, members: Mapping[str, Member]) -> None:
        self._members = dict(members)

    def __getitem__(self, name: str) -> Member:
        return self._members[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)


@internal("identity", "is_one_model", "populations", "projection_of", "refit")
@shown_as("summary")
class GroupFit(_ByName[Fit]):
    """Populations fitted as a group, as `me.fit_group` returns them: a mapping from each name to its `Fit`.

    Attributes
    ----------
    model
        The model's name.
    correlation
        The correlations of the yearly shocks with which the paths are drawn.
    notes
        What was assumed of the group as a whole. Each fit has its own notes too.

    Examples
    --------
    >>> import mortality_engine as me
    >>> group = me.fit_group({sex: me.synthetic_data(sex) for sex in ("male", "female")}, "lc", ages=(60, 89))
    >>> list(group), group["female"].converged
    (['male', 'female'], True)
    """

    def __init__(
        self,
        fits: Mapping[str, Fit],
        populations: Populations,
        correlation: pd.DataFrame,
        fitter: Callable[[Populations], "GroupFit"],
        *,
        is_one_model: bool,
        notes: Sequence[str] = (),
    ) -> None:
        super().__init__(fits)
        self.model = next(iter(fits.values())).model
        self.populations, self.correlation, self._fitter = populations, correlation, fitter
        self.is_one_model = is_one_model  # as opposed to a fit for each population, joined only by their shocks
        self.notes = (*populations.notes, *notes)

    @property
    def settings(self) -> Mapping[str, object]:
        """The model, the populations, and the ages, years and fingerprint of each reference."""
        settings = {"model": self.model, "populations": ", ".join(self)}
        for name, data in self.populations.reference.items():
            extent = f"ages {data.ages[0]}-{data.ages[-1]}, years {data.years[0]}-{data.years[-1]}"
            settings[f"reference of {name}"] = ", ".join(filter(None, (data.name, data.sex, extent)))
            settings[f"reference of {name}: fingerprint"] = data.fingerprint
        return MappingProxyType(settings)

    @property
    def identity(self) -> str:
        """Equal for the same fit made twice, as a worksheet does when it has lost a handle."""
        return repr([self.settings, *((fit.data.fingerprint, fit.settings) for fit in self.values())])

    def summary(self) -> pd.DataFrame:
        """The settings in force and the measures of fit, with a column for each population.

        Examples
        --------
        >>> import mortality_engine as me
        >>> group = me.fit_group({sex: me.synthetic_data(sex) for sex in ("male", "female")}, "lc", ages=(60, 89))
        >>> group.summary().loc["ages", "male"]
        '60-89'
        """
        return pd.DataFrame({name: fit.summary() for name, fit in self.items()})

    def project(self, horizon: int = 50, **options: object) -> "GroupProjection":
        """Project every population, with paths that are drawn together.

        Parameters
        ----------
        horizon
            The years to show after the last fitted year.
        **options
            Those of `Fit.project`, for every population alike.

        Returns
        -------
        GroupProjection
            A mapping from each name to its `Projection`. Under equal seeds, path n of each is the same future.

        Examples
        --------
        >>> import mortality_engine as me
        >>> group = me.fit_group({sex: me.synthetic_data(sex) for sex in ("male", "female")}, "lc", ages=(60, 89))
        >>> men, women = (me.annuity(one.simulate(500, seed=1), 65, 0.03, 2020) for one in group.project().values())
        >>> import numpy as np
        >>> bool(np.corrcoef(men, women)[0, 1] > 0.8)
        True
        """
        projections = {name: self.projection_of(name, horizon, options) for name in self}
        notes = (*self.notes, *map(warn, crossings(projections)))
        for projection in projections.values():
            projection.notes += tuple(note for note in notes if note not in projection.notes)
        return GroupProjection(projections, self, notes)

    def projection_of(self, name: str, horizon: int, options: Mapping[str, Any]) -> Projection:
        """One population's projection, whose paths go with those of the others."""
        with naming(name):
            projection = self[name].project(horizon, **options)
        # One model draws every population's shocks at once, so its populations need only the same random numbers.
        mix = (1.0,) if self.is_one_model else matrix_root(self.correlation.to_numpy())[list(self).index(name)]
        projection.member = _Membership(self, name, tuple(mix))
        return projection

    def refit(self, data: Mapping[str, MortalityData]) -> "GroupFit":
        """The same model, options and reference, fitted to all of `data`."""
        return self._fitter(Populations.aligned(data, self.populations.reference))

    def __repr__(self) -> str:
        return f"GroupFit({self.model}: {', '.join(self)})"


@shown_as("_settings")
class GroupProjection(_ByName[Projection]):
    """A mapping from each population's name to its `Projection`, as `GroupFit.project` returns it.

    `me.value_policies` takes it as the mortality, if the names are the sexes.

    Attributes
    ----------
    fit
        The `GroupFit` that was projected.
    notes
        Those of the group, and a warning if the sexes cross.

    Examples
    --------
    >>> import mortality_engine as me
    >>> group = me.fit_group({sex: me.synthetic_data(sex) for sex in ("male", "female")}, "lc", ages=(60, 89))
    >>> group.project(10)["female"].m.shape
    (30, 10)
    """

    def __init__(self, projections: Mapping[str, Projection], fit: GroupFit, notes: tuple[str, ...]) -> None:
        super().__init__(projections)
        self.fit, self.notes = fit, notes

    @property
    def _settings(self) -> pd.DataFrame:
        """Those of each population's projection, side by side."""
        return pd.DataFrame({name: dict(projection.settings) for name, projection in self.items()})

    def __repr__(self) -> str:
        years = next(iter(self.values())).years
        return f"GroupProjection({self.fit.model}: {', '.join(self)}, {years[0]}-{years[-1]})"


@dataclass(frozen=True, eq=False)
class _Membership:
    group: GroupFit
    name: str
    mix: tuple[float, ...]


def group_behind(projections: Mapping[str, Projection]) -> tuple[GroupFit, dict[str, str]] | None:
    """The one group that all these projections come from, with the name that each has in it; else None."""
    members = {key: p.member for key, p in projections.items() if isinstance(p.member, _Membership)}
    groups = {member.group.identity: member.group for member in members.values()}
    if len(groups) != 1 or len(members) < len(projections):
        return None
    return groups.popitem()[1], {key: member.name for key, member in members.items()}
