"""The noise of surface diffusion: ⟨η(r, t) η(r′, t′)⟩ = −2D_c Δδ(r − r′) δ(t − t′)."""

from dataclasses import dataclass

from parss import values
from parss.equation.term import Noise


@dataclass
class ConservedNoise(Noise):
    conserved_noise: float = values.setting(
        0.0, values.not_negative, "DC", "D_c, of the noise that conserves the mean height"
    )

    conserves_mean = True

    def __post_init__(self) -> None:
        self.strength = self.conserved_noise

    def __str__(self) -> str:
        return f"conserved noise D_c = {self.conserved_noise:g}"
