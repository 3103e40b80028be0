"""The method in plain NumPy, sharing no code with parss, for tests to compare against."""

import numpy as np


def shift(u, i, j):
    """u[x + i, y + j]."""
    return np.roll(u, (-i, -j), (0, 1))


def laplacian(u, h):
    along_x = shift(u, 1, 0) - 2 * u + shift(u, -1, 0)
    along_y = shift(u, 0, 1) - 2 * u + shift(u, 0, -1)
    return along_x / h[0] ** 2 + along_y / h[1] ** 2


def gradient(u, h):
    """At the vertices."""
    x = shift(u, 1, 0) + shift(u, 1, 1) - u - shift(u, 0, 1)
    y = shift(u, 0, 1) + shift(u, 1, 1) - u - shift(u, 1, 0)
    return np.array([x / (2 * h[0]), y / (2 * h[1])])


def divergence(flux, h):
    x, y = flux
    along_x = x + shift(x, 0, -1) - shift(x, -1, 0) - shift(x, -1, -1)
    along_y = y + shift(y, -1, 0) - shift(y, 0, -1) - shift(y, -1, -1)
    return along_x / (2 * h[0]) + along_y / (2 * h[1])


def operator(u, h, a, s, c, w):
    """N[u] for slope selection. w is 1 where the concave part of F is implicit, and else 0."""
    slope = gradient(u, h)
    flux = ((slope**2).sum(0) - w) * slope
    return a * u - s * divergence(flux, h) + c * laplacian(laplacian(u, h), h)


def energy(u, h, epsilon):
    density = ((gradient(u, h) ** 2).sum(0) - 1) ** 2 / 4 + epsilon**2 / 2 * laplacian(u, h) ** 2
    return h[0] * h[1] * density.sum()


def modified_energy(u, before, h, epsilon, dt):
    change = u - before
    slopes = ((shift(change, 1, 0) - change) / h[0]) ** 2
    slopes += ((shift(change, 0, 1) - change) / h[1]) ** 2
    return energy(u, h, epsilon) + h[0] * h[1] * (change**2 / (4 * dt) + slopes / 2).sum()


def eigenvalues(shape, h):
    """Of −Δ_h, in the order of numpy.fft.fft2."""
    x, y = (4 / h[k] ** 2 * np.sin(np.pi * np.arange(shape[k]) / shape[k]) ** 2 for k in (0, 1))
    return x[:, None] + y


def convex_residual(new, now, before, h, epsilon, dt, stabilizer):
    """What is left of the `convex` scheme's equation; `before` is None in the first step."""
    if before is None:
        source = now - dt * divergence(gradient(now, h), h)
        return source - operator(new, h, 1, dt, dt * epsilon**2, 0)
    drag = stabilizer * dt**2
    source = 2 * now - before / 2 - dt * divergence(gradient(2 * now - before, h), h)
    source += drag * laplacian(laplacian(now, h), h)
    return source - operator(new, h, 1.5, dt, dt * epsilon**2 + drag, 0)


def symbol(shape, h, a, s, c):
    """The eigenvalues of the preconditioner L = a − sΔ_h + cΔ_h²."""
    return a + s * eigenvalues(shape, h) + c * eigenvalues(shape, h) ** 2


def line_search(u, d, residual):
    """The α at which the step's functional is least along d: there the residual is normal to d."""
    from scipy.optimize import brentq

    return brentq(lambda alpha: (residual(u + alpha * d) * d).sum(), 0, 100)


def descent(u, residual, symbol, solver):
    """The iterates of `psd`, `pncg`, `pncg1` or `pncg2`, from the guess u on."""
    d = last_g = last_product = 0
    while True:
        yield u
        r = residual(u)
        g = np.fft.ifft2(np.fft.fft2(r) / symbol).real
        left = r if solver == "pncg" else g
        product, beta = (left * g).sum(), 0
        if last_product and solver != "psd":
            fletcher_reeves = product / last_product
            polak_ribiere = (left * (g - last_g)).sum() / last_product
            hybrid = min(fletcher_reeves, polak_ribiere)
            beta = max(0, hybrid if solver == "pncg2" else polak_ribiere)
        d, last_g, last_product = g + beta * d, g, product
        u = u + line_search(u, d, residual) * d


def evolve(u, h, epsilon, t_end):
    """The equation on the same stencils, by SciPy's explicit eighth-order integrator."""
    from scipy.integrate import solve_ivp

    def rate(_, values):
        return -operator(values.reshape(u.shape), h, 0, 1, epsilon**2, 1).ravel()

    result = solve_ivp(rate, (0, t_end), u.ravel(), "DOP853", [t_end], rtol=1e-12, atol=1e-14)
    return result.y[:, -1].reshape(u.shape)


def cell_mean(function, u, h, tilt):
    """A function of the slope, averaged over each cell's four Gauss points."""
    points = []
    for axis, step in enumerate(np.eye(2, dtype=int)):
        a, b = (u - shift(u, *-step)) / h[axis], (shift(u, *step) - u) / h[axis]
        points.append([tilt[axis] + (a + b + sign * (b - a) / 3**0.5) / 2 for sign in (-1, 1)])
    return sum(function(p, q) for p in points[0] for q in points[1]) / 4


def growth_rate(u, h, epsilon, tension=None, kpz=0, conserved_kpz=0, tilt=(0, 0)):
    """φ_t with the slope terms: for slope selection, or with a tension for the linear model."""
    slope = gradient(u, h) + np.reshape(tilt, (2, 1, 1))
    squares = cell_mean(lambda p, q: p * p + q * q, u, h, tilt)
    rate = kpz / 2 * squares + laplacian(conserved_kpz * squares - epsilon**2 * laplacian(u, h), h)
    if tension is None:
        return rate + divergence(((slope**2).sum(0) - 1) * slope, h)
    return rate + tension * laplacian(u, h)
