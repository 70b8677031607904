"""All the caches of one job. A whole-trace run and `Cache` both step this."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import ocpkit
from ocpkit_caching._baselines import Bbn
from ocpkit_caching._chunk import Array, Chunk, PageKeeper
from ocpkit_caching._contracts import Compiled, Setting
from ocpkit_caching._policies.plain import PlainPolicy
from ocpkit_caching._policies.policy import Policy, ScoredPolicy

MOST_ADVISERS = 62
"""A group of pages is named by one bit for each adviser, and the vote needs one more."""

LARGEST_RANDOMIZED = 20_000


class Ensemble:
    def __init__(
        self, job: ocpkit.Job, size: int, *, randomized: bool, round_weights: bool
    ) -> None:
        self._job = job
        self._setting = Setting(size)
        self._options = (randomized, round_weights)
        count = len(job.predictors) + max(map(len, job.algorithms.values()), default=0)
        if count > MOST_ADVISERS and (job.algorithms or "dynamic" in job.benchmarks):
            raise ocpkit.InputError(
                f"caching mixes at most {MOST_ADVISERS} predictors and baselines, not {count}"
            )
        if randomized and size > LARGEST_RANDOMIZED:
            raise ocpkit.InputError(
                f"randomized rounding keeps h caches of h pages, so it stops at a cache size of "
                f"{LARGEST_RANDOMIZED:,}; use --rounding greedy"
            )
        self.policies: dict[str, Policy] = {}
        self.fractional_baselines: dict[str, Any] = {}
        for member in [*job.predictors, *job.baselines]:
            if isinstance(member.adviser, Bbn):
                self.fractional_baselines[member.name] = self._mixer("bbn", [])
            else:
                self.policies[member.name] = self._policy(member)
        self.algorithms = {
            name: self._mixer(name, [member.adviser for member in baselines])
            for name, baselines in job.algorithms.items()
        }

    def advice(self, name: str, outcomes: dict[str, Array]) -> Array:
        """Stack the outcomes of the predictors, and of any baselines that `name` leans on."""
        members = [*self._job.predictors, *self._job.algorithms.get(name, ())]
        return np.array([outcomes[member.name] for member in members])

    def baseline_tasks(self, chunk: Chunk) -> dict[str, Callable[[], Any]]:
        no_advice = np.zeros((0, len(chunk)), dtype=np.int32)
        return {
            name: functools.partial(mixer.serve, chunk, no_advice)
            for name, mixer in self.fractional_baselines.items()
        }

    def serve(self, name: str, chunk: Chunk) -> Any:
        """Run the advisers and then one algorithm, on this thread."""
        outcomes = {key: policy.serve(chunk) for key, policy in self.policies.items()}
        outcomes |= {key: task().outcomes for key, task in self.baseline_tasks(chunk).items()}
        return self.algorithms[name].serve(chunk, self.advice(name, outcomes))

    def keepers(self) -> list[PageKeeper]:
        mixers = [*self.fractional_baselines.values(), *self.algorithms.values()]
        return [
            *self.policies.values(),
            *(
                policy.scorer
                for policy in self.policies.values()
                if isinstance(policy, ScoredPolicy)
            ),
            *(keeper for mixer in mixers for keeper in mixer.keepers),
        ]

    def _mixer(self, name: str, baselines: list[Any]) -> Any:
        from ocpkit_caching._engine.algorithms import Plan, build

        randomized, round_weights = self._options
        rng = self._job.context(self._setting).rng if randomized else None
        plan = Plan(self._setting.size, round_weights, rng)
        return build(name, plan, len(self._job.predictors), baselines)

    def _policy(self, member: Any) -> Policy:
        adviser, context = member.adviser, self._job.context(self._setting, member)
        fault = functools.partial(self._job.fail, member)
        if member.role == "baseline" and adviser.fractional:
            raise ocpkit.InputError(
                f"caching builds no rows for {member.name}; its fractional baseline is bbn"
            )
        try:
            adviser.start(context)
            if isinstance(adviser, Compiled):
                return adviser._policy(context, fault)
        except Exception as error:
            fault(0, error)
            return PlainPolicy(self._setting.size, None, fault)
        if member.role == "baseline":
            return PlainPolicy(self._setting.size, lambda page: adviser.decide(page, None), fault)
        return PlainPolicy(self._setting.size, adviser.predict, fault)
