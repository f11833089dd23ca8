"""The real- and binary-coded genetic searches of Mansouri et al., with the operating model as fitness."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridhubs.arrays import Array
from gridhubs.errors import InputError
from gridhubs.methods.sizing_question import SizingQuestion
from gridhubs.running.runner import progress_bar
from gridhubs.solve.problem import Solution
from gridhubs.solve.watch import SEARCH_SHARE

POPULATION_PER_SIZE = 10
QUIET_GENERATIONS = 20
MOST_GENERATIONS = 300
CONTINUOUS_BITS = 12


class GeneticSearch:
    """A gene is a number from 0 to 1 for each size; `bcga` spells it in Gray code."""

    def __init__(self, question: SizingQuestion, method: str, seed: int) -> None:
        try:
            from pymoo.config import Config
        except ImportError:
            raise InputError(f"method `{method}` needs the extra `genetic`; install gridhubs[genetic]") from None
        Config.warnings["not_compiled"] = False
        self.question, self.is_binary, self.seed = question, method == "bcga", seed
        self.offers = list(question.offers.values())
        for name, invest in question.offers.items():
            if math.isinf(invest.max):
                key = question.system.devices[name].path("invest", "max")
                raise question.system.refusal(key, "is missing, and a genetic search needs it; add it")
        self.bits = [
            math.ceil(math.log2(offer.most_steps + 2)) if offer.step else CONTINUOUS_BITS for offer in self.offers
        ]
        self.costs: dict[tuple[float, ...], float] = {}
        self.best = Solution("failed")

    def _sizes(self, genes: Array) -> tuple[float, ...]:
        if self.is_binary:
            words = (
                np.logical_xor.accumulate(word) for word in np.split(genes.astype(bool), np.cumsum(self.bits)[:-1])
            )
            genes = np.array([word @ 2.0 ** np.arange(len(word))[::-1] / (2 ** len(word) - 1) for word in words])
        sizes = []
        for gene, offer in zip(genes.tolist(), self.offers, strict=True):
            # The lowest part of an optional size's gene stands for building none.
            none = 1 / (offer.most_steps + 2 if offer.step else 10) if offer.optional and offer.min else 0.0
            margin = (offer.step or 0) * 0.499
            along = offer.min - margin + (gene - none) / (1 - none) * (offer.largest - offer.min + 2 * margin)
            sizes.append(0.0 if gene < none else offer.nearest(max(along, offer.min)))
        return tuple(sizes)

    def _cost(self, sizes: tuple[float, ...]) -> float:
        """The model is built once; an individual only changes the bounds of the capacities."""
        question = self.question
        if sizes not in self.costs and question.watch.remaining > 0:
            goal = question.total.fixing(question.columns, np.array(sizes))
            answer = question.engine.solve_quickly(
                goal, question.options.gap, needs_search=bool(question.model.columns_of("on"))
            )
            self.costs[sizes] = answer.objective if answer.found else math.inf
            if answer.found and answer.objective < self.best.objective:
                self.best = answer
        return self.costs.get(sizes, math.inf)

    def _algorithm(self) -> Any:
        from pymoo.algorithms.soo.nonconvex.ga import GA
        from pymoo.core.problem import Problem
        from pymoo.operators.crossover.ux import UniformCrossover
        from pymoo.operators.mutation.bitflip import BitflipMutation
        from pymoo.operators.sampling.rnd import BinaryRandomSampling

        coding, length = {}, len(self.offers)
        if self.is_binary:
            length = sum(self.bits)
            coding = {
                "sampling": BinaryRandomSampling(),
                "crossover": UniformCrossover(),
                "mutation": BitflipMutation(),
            }
        algorithm = GA(pop_size=POPULATION_PER_SIZE * len(self.offers), **coding)
        problem = Problem(n_var=length, n_obj=1, n_ieq_constr=1, xl=0, xu=1, vtype=bool if self.is_binary else float)
        return algorithm.setup(problem, seed=self.seed, termination=("n_gen", MOST_GENERATIONS))

    def run(self, progress: bool | None) -> tuple[Solution, pd.DataFrame]:
        algorithm, largest = self._algorithm(), np.array([offer.largest or 1.0 for offer in self.offers])
        history: list[tuple[float, float, int]] = []
        with (
            progress_bar(MOST_GENERATIONS, "genetic search", progress, "generation") as bar,
            self.question.watch.using(SEARCH_SHARE),
        ):
            while algorithm.has_next() and self.question.watch.remaining > 0 and not self._has_settled(history):
                population = algorithm.ask()
                if population is None or not len(population):
                    break
                sizes = [self._sizes(genes) for genes in population.get("X")]
                costs = np.array([self._cost(individual) for individual in sizes])
                # Among individuals without a schedule, the larger are the nearer to one.
                shortfall = np.where(np.isinf(costs), 2 - (sizes / largest).mean(axis=1), 0.0)
                population.set(
                    "F", np.minimum(costs, 1e300)[:, None], "G", shortfall[:, None], "H", np.zeros((len(sizes), 0))
                )
                algorithm.tell(infills=population)
                feasible = costs[np.isfinite(costs)]
                history.append((self.best.objective, feasible.mean() if len(feasible) else math.nan, len(self.costs)))
                bar.update()
            has_ended = self.question.watch.remaining > 0
        table = pd.DataFrame(history, columns=["best_cost", "mean_cost", "evaluations"]).replace(math.inf, math.nan)
        if self.best.found:
            question = self.question
            exact = question.solve(question.total.fixing(question.columns, self.best.x[question.columns]), self.best.x)
            self.best = replace(exact if exact.objective < self.best.objective else self.best, message="")
        else:
            why = "had a feasible schedule" if has_ended else "with a schedule was found before the search was stopped"
            self.best = replace(self.best, message=f"no individual {why}; use the method `exact`")
        return self.best, table.rename_axis("generation")

    def _has_settled(self, history: list[tuple[float, float, int]]) -> bool:
        if len(history) <= QUIET_GENERATIONS:
            return False
        before, now = history[-1 - QUIET_GENERATIONS][0], history[-1][0]
        return before == now or before - now <= self.question.options.gap * abs(now) < math.inf
