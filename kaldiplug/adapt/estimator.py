"""The interface of an adaptation method."""

from abc import ABC, abstractmethod
from typing import ClassVar

from kaldiplug.adapt.statistics import Statistics
from kaldiplug.adapt.system import Adaptation, System


class Estimator(ABC):
    """A frozen dataclass whose fields are the settings after the colon of `--method`.

    `fit` runs one EM loop for all estimators:

        current = estimator.start(system)
        for _ in range(estimator.rounds):
            statistics = ...  # Gaussian posteriors under `current`, moments of the input features
            current = estimator.update(system, statistics, current)
        return estimator.finish(system, current)

    `update` always adapts `system`, never `current`, so that statistics gathered under different
    values of `current` may be added. Online adaptation depends on that.
    """

    name: ClassVar[str]
    # The acoustic scale of first-pass posteriors, as a part of the search's. At the search's own
    # scale the first pass inserts words and is sure of them, and a rich method learns them.
    posterior_scale: ClassVar[float] = 0.5

    @property
    def rounds(self) -> int:
        """How many times the statistics are gathered, with the pdf posteriors fixed."""
        return 1

    def needs_grams(self, system: System) -> bool:
        """True of feature transforms: `update` reads `grams` in place of `sums` and `squares`."""
        return False

    def normalises(self, system: System) -> bool:
        """Whether it makes features fit for the `final.mdl` of a SAT system."""
        return self.needs_grams(system)

    def start(self, system: System) -> Adaptation:
        """The first value of `current`. Statistics have a row for each of its Gaussians."""
        return Adaptation(system.mixtures)

    @abstractmethod
    def update(self, system: System, statistics: Statistics, current: Adaptation) -> Adaptation:
        """The M-step. The mixtures that it returns have the same Gaussians as `current`'s."""

    def finish(self, system: System, current: Adaptation) -> Adaptation:
        """The system to decode with. With no data it is the unadapted one."""
        return current
