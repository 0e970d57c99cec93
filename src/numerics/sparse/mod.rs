//! Sparse recovery: the w of least ℓ₁ norm that explains few measurements.
