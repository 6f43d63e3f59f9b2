"""A flow's equation at one state: its terms, and what they add up to."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...arrays import Floats
from ...errors import InputError, quote
from ...program import Program, total
from ...terms import Capacity, Entrance, Site, State, Term

T = TypeVar("T", bound=Term)


@contextmanager
def dated(time: float) -> Iterator[None]:
    """Put the time in front of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"at t = {time:.6g}: {error.cause}", error.key) from None


class Equation:
    """The terms of a flow, with their fields evaluated at the state of `site`.

    The energy's derivative is G′ = potential + (convex part)′(ρ) + pull(ρ) + pressure, where the
    pressure keeps the sum of the species under `capacity`. Fields are [species, y, x], and the
    capacity is [y, x]. An equation never changes, so threads may share it.
    """

    def __init__(
        self, site: Site, limit: Capacity, terms: list[Term], is_mean: bool = False
    ) -> None:
        """Raises `InputError` if the growth is too fast for τ. For `is_mean`, see `over_step`."""
        self.site, self.limit, self.terms, self.is_mean = site, limit, terms, is_mean
        self.drifts = [term for term in terms if term.drifts]
        self.entrances = self.find(Entrance)
        self.capacity = limit.bound
        self.changes = any(term.changes for term in (limit, *terms))  # from step to step
        self.given_potential = self.total((term, term.field) for term in terms)
        self.fastest_growth = -self.given_potential[:, site.domain.is_open].min(axis=1)
        if not site.metric.keeps_mass:
            self._check_growth()

    def _check_growth(self) -> None:
        """A step multiplies the mass by 1 / (1 - 2τα)², which needs 2τα < 1."""
        site = self.site
        for name, gain, potential in zip(
            site.names, self.fastest_growth, self.given_potential, strict=True
        ):
            if 2 * site.tau * gain >= 1:
                place = site.fields.place((potential == -gain) & site.domain.is_open)
                where = f" (species.{site.names.index(name)}.growth or potential) at {place}"
                raise InputError(
                    f"{site.tau:g} is too large for the growth of {quote(name)}"
                    f"{where * bool(site.state.time)}: 2*tau*(growth - potential) must stay "
                    f"under 1, so tau under {0.5 / gain:.4g}",
                    "flow.tau",
                )

    def at(self, state: State) -> "Equation":
        """Return the equation at another state. Raises `InputError`."""
        if not self.changes:
            return self
        site = self.site.at(state)
        with dated(state.time):
            return Equation(site, self.limit.at(site), [term.at(site) for term in self.terms])

    def over_step(self) -> "Equation":
        """Return the equation that a step solves: a pulse within the step counts by its mean."""
        site, end = self.site, self.site.state.time + self.site.tau
        formulas = [value for term in self.terms for value in term.live_values]
        breaks = site.fields.time_breaks(formulas, site.state.time, end)
        if not breaks:
            return self
        # A jump at the very start needs no mean, once the time is past it.
        is_mean = breaks[-1] > site.state.time + 1e-9 * site.tau
        site = replace(site, fields=site.fields.averaged_until(end))
        return Equation(site, self.limit, [term.at(site) for term in self.terms], is_mean)

    def find(self, kind: type[T]) -> list[T]:
        return [term for term in self.terms if isinstance(term, kind)]

    def total(self, parts: Iterable[tuple[Term, Floats | float | None]]) -> Floats:
        """Add up what terms give their species."""
        total = np.zeros(self.site.state.density.shape)
        for term, part in parts:
            if part is not None:
                total[term.species] += part
        return total

    @cached_property
    def potential(self) -> Floats:
        """The part of G′ that does not depend on the density. Its first use may compile code."""
        return self.total((term, term.potential()) for term in self.terms)

    def pull(self, density: Floats) -> Floats:
        """Return the part of G′ that a step takes from its start, such as an interaction's."""
        return self.total((term, term.pull(density[term.species])) for term in self.terms)

    @cached_property
    def programs(self) -> list[Program | None]:
        """2τ times the convex part of G: of each species, and last of their sum.

        The list is empty if the energy is linear. It is the same at every state.
        """
        jets = [(term.species, jet) for term in self.terms if (jet := term.jet()) is not None]
        species = list(range(len(self.site.names)))
        parts = [[jet for own, jet in jets if own == owner] for owner in (*species, species)]
        weight = 2 * self.site.jko_tau
        return [Program.energy(weight * total(own)) if own else None for own in parts if jets]

    def spreading(self, species: int, density: float) -> float:
        """Return the order of a species' diffusion coefficient at this density."""
        return sum(t.spreading(density) for t in self.terms if species in np.ravel(t.species))

    def energy(self, density: Floats) -> float:
        """Return G, without the capacity's indicator."""
        values = (term.value(density[term.species]).sum() for term in self.terms)
        return float(sum(values)) * self.site.grid.cell_volume

    def outflow(self, density: Floats) -> Floats:
        """Return the part of a density that is in absorbing exits."""
        return self.total((term, term.outflow(density[term.species])) for term in self.terms)

    def evacuate(self, density: Floats) -> Floats:
        """Take out of `density` what is in absorbing exits, and return each species' mass of it."""
        taken = self.outflow(density)
        density -= taken
        return self.site.domain.masses(taken)
