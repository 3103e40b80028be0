"""The shot noise of a beam: ⟨η(r, t) η(r′, t′)⟩ = 2D δ(r − r′) δ(t − t′)."""

from dataclasses import dataclass

from parss import values
from parss.equation.term import Noise


@dataclass
class DepositionNoise(Noise):
    noise: float = values.setting(0.0, values.not_negative, "D", "D, of the deposition noise")

    def __post_init__(self) -> None:
        self.strength = self.noise

    def __str__(self) -> str:
        return f"noise D = {self.noise:g}"
