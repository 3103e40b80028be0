"""What the solver and the analysis need to know of an energy density F."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType


@dataclass(frozen=True)
class Laws:
    """The exponents of t expected of a coarsening film. None where nothing is claimed."""

    energy: Fraction | None = None
    roughness: Fraction | None = None
    mound_size: Fraction | None = None
    slope: Fraction | None = None
    logarithmic_energy: bool = False  # E ~ −ln t, in place of a power
    rival_exponents: tuple[float, ...] = ()  # of the mound size, where the literature disagrees


class Energy:
    """The F of E = ∫ F(∇φ) + ε²(Δφ)²/2. A subclass overrides what differs from the defaults."""

    name = ""  # the value of the setting `model` that chooses it
    density = "0"  # F(p, q) − F(0, 0), as a formula in p, q and the names of `coefficients`
    # The kernels read these as they run, so one compilation serves all their values.
    coefficients: Mapping[str, float] = MappingProxyType({})
    # F also holds tension·(p² + q²)/2, which is taken with the five-point Laplacian: the slopes at
    # the vertices, which `density` uses, do not see the checkerboard that noise would grow.
    tension = 0.0
    is_linear = False  # the tension is all of F
    flat_density = 0.0  # F(0, 0)
    density_round_off = 0.0  # the size of any terms that cancel in `density` on a flat film
    facet_curvature = 0.0  # of F on a coarsened film: the weight of Δ_h in the preconditioner
    facet_slope = 0.0  # |∇φ| on the facets, or 0 if F is not known to select a slope
    ridge_width = 1.0  # of the narrowest ridge, in units of slope selection's
    quartic = False  # F is a polynomial of degree 4 at most, so line searches are exact
    convex_splitting = False  # F + (p² + q²)/2 is convex, as the `convex` scheme needs
    finite_everywhere = True  # at any finite slope
    has_cusp = False  # F has no derivative at zero slope
    unbounded_below = False  # F falls as fast as −|∇φ|², so films may blow up
    square_symmetry = False
    laws = Laws()
    work_exponent = 0.4  # the work of an adaptive run grows about as t to this power
    relative_work = 1.0  # the steps and iterations of an adaptive run, over slope selection's

    def __str__(self) -> str:
        """Its announcement in the log."""
        return self.name

    @property
    def label(self) -> str:
        """Its name, or the formula of a user's own."""
        return self.name

    @property
    def in_words(self) -> str:
        """The settings that chose it, for a message."""
        return f"model {self.name}"

    def mean_curvature(self, square_slope: float) -> float:
        """The least curvature of F, averaged over the directions of slopes with this mean square.

        Ripples grow where it is negative.
        """
        raise NotImplementedError

    def least_energy_density(self, epsilon: float, side: float) -> float | None:
        """A bound on the energy per area of any film in a box with this longer side, if known."""
        return None
