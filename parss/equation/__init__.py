"""The growth equation: an energy, and a list of terms. No other package names any of them.

    φ_t = ∇·F′(∇φ) − ε²Δ²φ + (λ/2)|∇φ|² + σΔ|∇φ|² + V(∇φ) + S + η,    ∇φ = (p, q).

Each file of energies/ and terms/ defines one dataclass, whose fields are its settings.
"""
