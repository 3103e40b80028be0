"""How noisy films roughen: W ~ t^β, and S(k) ~ k^(−d − 2α) up to a length that grows as t^(1/z)."""

from fractions import Fraction
from typing import NamedTuple

Exponent = Fraction | float


class GrowthLaw(NamedTuple):
    name: str
    alpha: Exponent
    z: Exponent

    @property
    def beta(self) -> Exponent:
        return self.alpha / self.z

    @property
    def logarithmic(self) -> bool:
        """Whether W² grows as ln t."""
        return self.alpha == 0


def linear_law(name: str, dimensions: int, z: int, *, conserved: bool) -> GrowthLaw | None:
    """Exact, where ripples decay at the rate k^z. None if the film stays smooth."""
    alpha = Fraction(z - dimensions, 2) - conserved
    return GrowthLaw(name, alpha, Fraction(z)) if alpha >= 0 else None


# By the number of dimensions. In two, from β = 0.2414(2) (arXiv 1701.03638) and α + z = 2.
KARDAR_PARISI_ZHANG = {
    1: GrowthLaw("Kardar–Parisi–Zhang", Fraction(1, 2), Fraction(3, 2)),
    2: GrowthLaw("Kardar–Parisi–Zhang", 0.389, 1.611),
}
# In one dimension from simulations (cond-mat/0407372); in two, the estimate of one loop.
VILLAIN_LAI_DAS_SARMA = {
    1: GrowthLaw("Villain–Lai–Das Sarma", 0.94, 2.88),
    2: GrowthLaw("Villain–Lai–Das Sarma", Fraction(2, 3), Fraction(10, 3)),
}
# Facets keep their slope, and the size grows as t^(1/3): on a line because of the noise
# (cond-mat/9803063), and on a plane with or without it.
NOISY_MOUNDS = GrowthLaw("mounds under noise", Fraction(1), Fraction(3))
