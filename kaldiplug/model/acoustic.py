"""What `final.mdl` holds."""

from dataclasses import dataclass

from kaldiplug.model.mixtures import Mixtures
from kaldiplug.model.transitions import TransitionModel


@dataclass(frozen=True, eq=False)
class AcousticModel:
    transitions: TransitionModel
    mixtures: Mixtures

    def with_mixtures(self, mixtures: Mixtures) -> "AcousticModel":
        return AcousticModel(self.transitions, mixtures)
