"""Either/or rules. A pair gets its binary only once a solution gains by breaking it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridhubs.arrays import Array
from gridhubs.solve.problem import Goal
from gridhubs.solve.program import Columns, Layer, Program

TOLERANCE = 3e-7  # of a column's magnitude, and below what the checks allow
IN_USE = 1e-5  # likewise, and above what an interior-point solver leaves in an idle column
NEIGHBOURS = 24  # a broken rule tends to move to the next periods once it is enforced
PAUSE = 4  # broken pairs that are further apart belong to different spells
LONG_SPELL = 20  # broken pairs; with fewer, counting in binaries costs HiGHS more than it saves


class Exclusions:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.pairs = Columns(first=int, second=int, group=int, mode=int)
        self._counts: list[tuple[Array, Array]] = []  # modes, and the columns that add up to their sum
        self.limit_names: list[tuple[str, str]] = []  # for each group: its key, and the keys that would bound it

    def add(self, first: Array, second: Array, limit_names: tuple[str, str]) -> None:
        self.pairs.append(first.size, first=first.ravel(), second=second.ravel(), group=len(self.limit_names), mode=-1)
        self.limit_names.append(limit_names)

    @property
    def columns(self) -> Array:
        return np.append(self.pairs.first, self.pairs.second)

    def broken(self, x: Array) -> Array:
        first, second = self.pairs.first, self.pairs.second
        return np.flatnonzero(np.minimum(x[first], x[second]) > TOLERANCE * self.program.cols.magnitude[first])

    def barred_by(self, x: Array) -> Array:
        """The columns whose other side is plainly in use."""
        others = np.append(self.pairs.second, self.pairs.first)
        return self.columns[x[others] > IN_USE * self.program.cols.magnitude[others]]

    def netted(self, goal: Goal, x: Array) -> Array:
        """Both sides lowered wherever that costs and breaks nothing, as in a market with one price for both ways."""
        program, broken = self.program, self.broken(x)
        if not len(broken):
            return x
        sides, rows = np.array([self.pairs.first[broken], self.pairs.second[broken]]), program.rows
        both = (program.matrix[:, sides[0]] + program.matrix[:, sides[1]]).tocoo()
        limit = np.where(both.data > 0, rows.lower[both.row], rows.upper[both.row])
        harms = np.isfinite(limit) & (np.abs(both.data) > 1e-12) & (rows.layer[both.row] != Layer.INTEGER)
        is_free = np.bincount(both.col[harms], minlength=len(broken)) == 0
        for weights in (goal.weights(program), *(cap.padded(program.size) for cap in goal.caps)):
            is_free &= weights[sides].sum(axis=0) >= 0
        curved = np.concatenate([program.squares.root, program.products.first, program.products.second])
        is_shared = np.bincount(sides.ravel())[sides] > 1
        is_free &= ~(np.isin(sides, curved) | is_shared | (goal.bounds(program)[0][sides] > 0)).any(axis=0)
        x = x.copy()
        x[sides[:, is_free]] -= x[sides[:, is_free]].min(axis=0)
        return x

    def to_close(self, broken: Array, x: Array, guide: Array | None) -> Array:
        """The column of each pair to hold at 0: the one that `guide` does not use, or else the smaller."""
        first, second = self.pairs.first[broken], self.pairs.second[broken]
        lead = x[first] - x[second]
        if guide is not None:
            guided = guide[first] - guide[second]
            lead = np.where(np.abs(guided) > TOLERANCE * self.program.cols.magnitude[first], guided, lead)
        return np.where(lead >= 0, second, first)

    def unenforced_near(self, broken: Array) -> Array:
        broken = broken[self.pairs.mode[broken] < 0]
        near = np.clip(broken[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1), 0, len(self.pairs) - 1)
        near = np.unique(near[self.pairs.group[near] == self.pairs.group[broken][:, None]])
        return near[self.pairs.mode[near] < 0]

    def enforce(self, which: Array, most_first: Array, most_second: Array) -> None:
        """`first <= most_first * mode` and `second <= most_second * (1 - mode)`."""
        count = len(which)
        self.pairs.mode[which] = modes = self.program.add_columns(count, upper=1.0, integer=True)
        rows = np.tile(np.arange(2 * count), 2)
        columns = np.concatenate([self.pairs.first[which], self.pairs.second[which], modes, modes])
        values = np.concatenate([np.ones(2 * count), -most_first, most_second])
        matrix = sparse.csr_array((values, (rows, columns)), shape=(2 * count, self.program.size))
        self.program.add_rows(matrix, -np.inf, np.concatenate([np.zeros(count), most_second]), Layer.INTEGER)
        for group in np.unique(self.pairs.group[which]):
            self._add_count(modes[self.pairs.group[which] == group], in_binaries=False)

    def count_spells(self, broken: Array) -> None:
        """Our own tree can branch on a plain count, but HiGHS's presolve removes that."""
        is_apart = (np.diff(broken) > PAUSE) | (np.diff(self.pairs.group[broken]) != 0)
        spells = [spell for spell in np.split(broken, np.flatnonzero(is_apart) + 1) if len(spell) > 2]
        if any(len(spell) >= LONG_SPELL for spell in spells):  # its branches multiply those of the short ones
            for spell in spells:
                modes = self.pairs.mode[spell[0] : spell[-1] + 1]
                self._add_count(modes[modes >= 0], in_binaries=True)

    def _add_count(self, modes: Array, in_binaries: bool) -> None:
        """A store that wastes energy by turns can do so in many orders, which one branch on their number settles.

        The binaries stand for "at least one", "at least two" and so on.
        """
        program, (count, most) = self.program, (len(modes), 1) if in_binaries else (1, len(modes))
        steps = program.add_columns(count, upper=most, integer=True)
        columns = sparse.eye_array(program.size, format="csr")
        if in_binaries:
            program.add_rows(columns[steps[:-1]] - columns[steps[1:]], 0.0, np.inf, Layer.INTEGER)
        difference = columns[modes].sum(axis=0) - columns[steps].sum(axis=0)
        program.add_rows(sparse.csr_array(difference[None]), 0.0, 0.0, Layer.INTEGER)
        self._counts.append((modes, steps))

    @property
    def modes(self) -> Array:
        return self.pairs.mode[self.pairs.mode >= 0]

    def with_idle_modes(self, x: Array) -> Array:
        """An LP's answer, with whole modes wherever it keeps the rule anyway. A branch on those would gain nothing."""
        whole, modes = self.with_modes(x), self.pairs.mode[self.broken(x)]
        if (modes >= 0).any():
            in_doubt = np.concatenate([modes[modes >= 0], *(steps for _, steps in self._counts)])
            whole[in_doubt] = x[in_doubt]
        return whole

    def with_modes(self, x: Array) -> Array:
        x, enforced = self.program.padded(x), self.pairs.mode >= 0
        x[self.modes] = x[self.pairs.first[enforced]] > x[self.pairs.second[enforced]]
        for modes, steps in self._counts:
            x[steps] = np.clip(x[modes].sum() - np.arange(len(steps)), 0, self.program.cols.upper[steps])
        return x
