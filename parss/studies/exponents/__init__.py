"""The exponents β, α and z of the presets that roughen."""
