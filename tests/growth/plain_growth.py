"""The exponential scheme and its random numbers in plain NumPy, with exact factors by FFT."""

import numpy as np


def philox(counter, key):
    """Philox4x32-10, on four arrays of words and two words of key."""
    a, b, c, d = (np.asarray(word, np.uint64) for word in counter)
    low, high = key
    for _ in range(10):
        (high_a, low_a), (high_c, low_c) = (
            divmod(a * 0xD2511F53, 2**32),
            divmod(c * 0xCD9E8D57, 2**32),
        )
        a, b, c, d = high_c ^ b ^ low, low_c, high_a ^ d ^ high, low_a
        low, high = (low + 0x9E3779B9) % 2**32, (high + 0xBB67AE85) % 2**32
    return np.array(np.broadcast_arrays(a, b, c, d), np.uint32)


def box_muller(radial, angular):
    uniform = (np.float32(radial >> 1) + np.float32(0.5)).astype(float) / 2**31
    radius, angle = np.sqrt(-2 * np.log(uniform)), angular.view(np.int32) * np.pi / 2**32
    return radius * np.sin(angle), radius * np.cos(angle) * np.where(radial & 1, -1, 1)


def normals(key, time, rows, columns):
    """At [row, column] of the whole grid."""
    time, key = int(np.float64(time).view(np.uint64)), key % 2**64
    group, place = np.divmod(columns, 64)
    counter = 16 * group + place % 16, np.reshape(rows, (-1, 1)), time % 2**32, time >> 32
    words = philox(counter, (key % 2**32, key >> 32))
    return np.choose(place // 16, [*box_muller(*words[:2]), *box_muller(*words[2:])])


def eigenvalues(shape, length):
    """K of each mode, where −K is the eigenvalue of Δ_h."""
    x, y = (
        (2 * cells / side * np.sin(np.pi * np.arange(cells) / cells)) ** 2
        for cells, side in zip(shape, length, strict=True)
    )
    return np.add.outer(x, y)


def filtered(factors, field):
    return np.fft.ifft2(factors * np.fft.fft2(field)).real


def phi_1(z):
    return np.divide(-np.expm1(-z), z, out=np.ones_like(z), where=z > 0)


def slope_term(function, phi, spacing, tilt):
    """The mean of a function of (p, q) over each cell's four Gauss points."""
    points = []
    for axis, h in enumerate(spacing):
        a, b = (phi - np.roll(phi, 1, axis)) / h, (np.roll(phi, -1, axis) - phi) / h
        points.append([tilt[axis] + (a + b + sign * (b - a) / 3**0.5) / 2 for sign in (-1, 1)])
    return sum(function(p, q) for p in points[0] for q in points[1]) / 4


def divergence_of_flux(flux, phi, spacing, tilt):
    """∇ᵛ·F′(∇ᵛφ + m), on the cells' corners."""

    def differences(x_part, y_part, shift):
        x, y = np.roll(x_part, shift, 0) - x_part, np.roll(y_part, shift, 1) - y_part
        x, y = x + np.roll(x, shift, 1), y + np.roll(y, shift, 0)
        return -shift * x / (2 * spacing[0]), -shift * y / (2 * spacing[1])

    p, q = differences(phi, phi, -1)
    return sum(differences(*flux(p + tilt[0], q + tilt[1]), 1))


def step(phi, s, damping, explicit, source=0.0, noise=0.0):
    """One step. `damping` is L's eigenvalue for each mode, and `explicit` is the function N."""
    factor = phi_1(s * damping)
    a = phi + s * filtered(factor, explicit(phi) - filtered(damping, phi) + source)
    a += filtered(phi_1(2 * s * damping) ** 0.5, noise + 0 * phi)
    return a + s / 2 * filtered(factor, explicit(a) - explicit(phi))


def slope_flux(p, q):
    """F′ of slope selection."""
    return (p * p + q * q - 1) * p, (p * p + q * q - 1) * q
